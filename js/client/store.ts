// The flags of one user, and when to ask for them again.
import type { FlagResult, FlagValues } from 'halyard-flags';
import { accept, retire } from './owners.js';
import { createReads, FAILED, hasValue, LOADING, NOT_FOUND } from './reads.js';
import { type Refusal, request } from './request.js';
import { recall, remember } from './storage.js';
import type {
  ClientOptions,
  ClientState,
  FlagsClient,
  RegisteredFlags,
  Snapshot,
} from './types.js';
import { warnOfUnsent } from './unsent.js';

const FIRST_RETRY = 1000;
const LAST_RETRY = 30_000;
/** Three of the handler's heartbeats. */
const SILENCE = 45_000;
/** A proxy that buffers holds back a stream's first event for ever. This long is waited for it. */
const FIRST_EVENT = 2000;
/** Then the client polls this long before it tries again, since the network may only be slow. */
const POLLING_SPELL = 300_000;
/** As on the server. */
const LONGEST_RETRY_AFTER = 300_000;
/** A timer that is set for longer fires at once. */
const LONGEST = 2 ** 31 - 1;

type State = ClientState<FlagValues>;
type Flags = Snapshot['flags'];
type Failure = NonNullable<State['error']>;
type Timer = ReturnType<typeof setTimeout> | undefined;

const isEqual = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);

const isDelay = (delay: number): boolean => delay > 0 && delay <= LONGEST;

const timedOut = (): Error => new Error('flags: timeout');

/** Runs the application's code now. What it throws or rejects with is only logged. */
const tell = (callback: () => unknown): unknown => (async () => callback())().catch(console.error);

/** Makes no request and sets no timer until `start()`, so a server may make one for each page. */
export function createFlagsClient<V = RegisteredFlags>(
  options: ClientOptions = {},
): FlagsClient<V> {
  const { url, stream, refreshInterval = 30_000, refreshOnFocus = true, timeout = 3000 } = options;
  const slot = options.persist && url;
  const page = globalThis.document as Document | undefined;
  const listeners = new Set<() => void>();
  const exposed = new Set<string>();
  const overrides = new Map<string, FlagResult>();
  const waiters: (() => void)[] = [];
  let { user } = options;
  let known: Flags | undefined;
  /** The flags of the last snapshot taken. */
  let given: Flags | undefined;
  /** What may be stored as this user's: the flags that came together with their name. */
  let vouched: Flags | undefined;
  /** Any later answer may be for someone who has since signed in from another tab. */
  let isFirstAnswer = true;
  let state = {} as State;
  let look: (key: string) => FlagResult;
  let failures = 0;
  /** No stream is asked for before this time. */
  let pollUntil = 0;
  /** The end of a `Retry-After`. Only the application's own calls ask before it. */
  let quietUntil = 0;
  /** Holds the page's event listeners while the client runs. */
  let running: AbortController | undefined;
  let asking: AbortController | undefined;
  /** The next request, or while there is one, the end of patience with it. */
  let timer: Timer;
  let deadline: Timer;

  function update(change: Partial<State>): void {
    const isSame = Object.entries(change).every(([name, value]) => state[name as never] === value);
    if (isSame) return;
    const { flags, loading, error } = { ...state, ...change };
    const absent = loading ? LOADING : error && !known ? FAILED : NOT_FOUND;
    look = (key) => {
      try {
        if (process.env.NODE_ENV !== 'production' && known) warnOfUnsent(key, flags);
      } catch {
        // With no bundler there is no `process`.
      }
      return Object.hasOwn(flags, key) ? (flags[key] as FlagResult) : absent;
    };
    state = { ...state, ...change, ...createReads(look, expose) };
    [...listeners].forEach(tell);
  }

  function merged(): Flags {
    const flags = { ...known, ...Object.fromEntries(overrides) };
    return isEqual(flags, state.flags) ? state.flags : flags;
  }

  /** A flag that failed keeps its good value, and one that is unchanged keeps its identity. */
  function take(flags: Flags): Partial<State> {
    let error = null;
    let stale = false;
    const entries = Object.entries(flags).map(([key, result]) => {
      const old = known?.[key];
      const keeps = !!result.error && !!old?.reason && hasValue(old);
      if (result.error) error = new Error(`flags: ${result.error.code}`);
      stale ||= keeps || !!result.stale;
      return [key, keeps || isEqual(old, result) ? old : result];
    });
    known = Object.fromEntries(entries);
    return { flags: merged(), loading: false, stale, error };
  }

  const blank = (): Partial<State> => ({ flags: {}, loading: !!url, stale: false, error: null });

  function restore(): Partial<State> | undefined {
    vouched = slot ? recall(slot, user)?.flags : undefined;
    return vouched && { ...take(vouched), stale: true };
  }

  function adopt(snapshot: Snapshot | undefined): Partial<State> | undefined {
    const flags = snapshot && accept(snapshot, user);
    if (!flags) return;
    given = vouched = flags;
    return take(flags);
  }

  function drop(): void {
    retire(given);
    known = given = vouched = undefined;
  }

  function claim(): void {
    if (slot) remember(slot, user, vouched);
  }

  function release(): void {
    clearTimeout(deadline);
    for (const resolve of waiters.splice(0)) resolve();
  }

  function failed(error: Failure): Partial<State> {
    release();
    if (error.status === 401 || error.status === 403) {
      drop();
      if (slot && recall(slot, user)) claim();
    }
    return { flags: merged(), loading: false, stale: !!known, error };
  }

  /** The request goes on past the deadline, so a slow network still gets its flags. */
  function wait(): Promise<void> {
    if (!waiters.length) {
      deadline = setTimeout(() => update(failed(timedOut())), Math.min(timeout, LONGEST));
    }
    return new Promise((resolve) => waiters.push(resolve));
  }

  function halt(): void {
    asking?.abort();
    asking = undefined;
    clearTimeout(timer);
  }

  function plan(connection: State['connection'], delay: number, change?: Partial<State>): void {
    halt();
    if (running && !page?.hidden && isDelay(delay)) {
      timer = setTimeout(ask, Math.max(delay, quietUntil - Date.now()));
    }
    update({ ...change, connection: running ? (page?.hidden ? 'paused' : connection) : 'idle' });
  }

  /** The snapshot is new, so a stream leaves the page's first second to the page. */
  const planFirst = (): void =>
    stream ? plan('connecting', FIRST_RETRY) : plan('polling', refreshInterval);

  function ask(): void {
    halt();
    asking = new AbortController();
    const { signal } = asking;
    const isPolling = Date.now() < pollUntil;
    const wantsStream = stream && running && !page?.hidden && !isPolling;
    let awaitsEvent = wantsStream;
    quietUntil = 0;
    const poll = (): void => {
      pollUntil = Date.now() + POLLING_SPELL;
      ask();
    };
    const retry = (error?: Refusal): void => {
      if (signal.aborted) return;
      if (awaitsEvent && !error) {
        poll();
        return;
      }
      isFirstAnswer = false;
      // If a plain request fails too, the stream was not at fault.
      pollUntil = 0;
      let delay = Math.min(FIRST_RETRY * 2 ** failures++, LAST_RETRY);
      const asked = Math.min(error?.retryAfter as number, LONGEST_RETRY_AFTER);
      if (asked > 0) {
        // Pages that were refused together must not return together.
        delay = Math.max(delay, asked) * (1 + Math.random() / 2);
        quietUntil = Date.now() + delay;
      }
      plan(error ? 'retrying' : 'connecting', delay, error && failed(error));
    };
    const heard = (): void => {
      if (signal.aborted || awaitsEvent) return;
      clearTimeout(timer);
      timer = setTimeout(() => retry(timedOut()), SILENCE);
    };
    // Early enough for a plain answer to come within `timeout`.
    const patience = Math.min(Math.max(timeout / 2, FIRST_EVENT), LAST_RETRY);
    if (awaitsEvent) timer = setTimeout(poll, patience);
    heard();
    request(options, wantsStream, signal, heard, (snapshot, isStream) => {
      if (signal.aborted) return;
      const change = take(snapshot.flags);
      awaitsEvent = false;
      heard();
      failures = 0;
      // A record in another name means that another tab has signed someone else in.
      if (isFirstAnswer && slot && recall(slot, user)) {
        vouched = known;
        claim();
      }
      isFirstAnswer = false;
      release();
      if (isStream) update({ ...change, connection: 'live' });
      else if (!stream || (isPolling && isDelay(refreshInterval)))
        plan('polling', refreshInterval, change);
      // A handler with no room for a stream answers once, and is asked again later.
      else plan('polling', LAST_RETRY, change);
    }).then(retry, retry);
  }

  function refresh(): Promise<void> {
    if (!url) return Promise.resolve();
    const answered = wait();
    ask();
    return answered;
  }

  function begin(): void {
    claim();
    planFirst();
    const isCurrent = !(state.loading || state.stale || state.error);
    if (isCurrent) isFirstAnswer = false;
    // A `refresh()` that was under way has just lost its request.
    if (waiters.length || (running && !isCurrent)) refresh();
  }

  function wake({ type }: Event): void {
    if (page?.hidden) {
      if (waiters.length) ask();
      else plan('paused', 0);
    } else if (!asking) {
      if (Date.now() < quietUntil) plan('retrying', FIRST_RETRY);
      else if (stream || refreshOnFocus) ask();
      else if (type === 'visibilitychange') planFirst();
    }
  }

  function expose(key: string, result: FlagResult): void {
    const { value, variant, enabled } = result;
    const exposure = { key, value, variant, enabled };
    if (!options.onExposure || !hasValue(result) || overrides.has(key)) return;
    const id = JSON.stringify(exposure);
    if (exposed.has(id)) return;
    exposed.add(id);
    // Not now: the read may be inside a render.
    Promise.resolve(exposure).then(options.onExposure).catch(console.error);
  }

  update({ ...(adopt(options.snapshot) ?? blank()), connection: 'idle' });
  const serverState = state;
  if (state.loading) update(restore() ?? {});

  const client: FlagsClient<FlagValues> = {
    ...createReads((key) => look(key), expose),
    refresh,
    getState: () => state,
    getServerState: () => serverState,

    subscribe(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },

    async start() {
      if (url && !running) {
        running = new AbortController();
        page?.addEventListener('visibilitychange', wake, { signal: running.signal });
        for (const type of ['focus', 'online']) {
          page?.defaultView?.addEventListener(type, wake, { signal: running.signal });
        }
        begin();
      }
      if (state.loading) await wait();
    },

    stop() {
      running?.abort();
      running = undefined;
      release();
      plan('idle', 0);
    },

    setUser(next, snapshot) {
      // With no name, nothing says that this is still the same person.
      const isAnother = !next || next !== user;
      if (isAnother) {
        user = next;
        drop();
        isFirstAnswer = true;
        overrides.clear();
        exposed.clear();
      }
      let change: Partial<State> | undefined;
      // A malformed snapshot must not keep the last user's flags in place.
      tell(() => {
        change = adopt(snapshot);
      });
      if (!change && !isAnother) return;
      halt();
      if (change && state.loading) release();
      update(change ?? restore() ?? blank());
      begin();
    },

    setOverride(key, result) {
      if (result) {
        const { value = result.enabled ?? false } = result;
        const enabled = result.enabled ?? (value !== false && value !== null);
        overrides.set(key, { payload: null, ...result, enabled, value, reason: 'OVERRIDE' });
      } else {
        overrides.delete(key);
      }
      update({ flags: merged() });
    },
  };
  return client as FlagsClient<V>;
}
