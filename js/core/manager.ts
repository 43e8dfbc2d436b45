// The public manager: reads, overrides and subscribers, over its supervisor.
import type * as Public from 'halyard-flags';
import { runtime } from '#runtime';
import { Answer, type Defaults, isOn, LOADING, NOT_FOUND } from './answer';
import * as check from './checks';
import { capture, encode, isKey, refuseKey } from './encode';
import type { EncodedUser } from './encoded-user';
import { ignoreErrors } from './errors';
import { expose, flushExposures, wantsExposures } from './exposures';
import {
  type Accepts,
  CAPTURE,
  type Internals,
  READ_TYPED,
  SOURCE_STATE,
  type SourceState,
  type TypedRead,
} from './internal';
import type { InvalidInput } from './invalid-input';
import { native, type Problem, type ResultRef } from './native';
import { DEFAULT_API_URL, lifetimes } from './options';
import { readAll, readFlag } from './reads';
import { CAN_WAIT, EXPOSES } from './registers';
import type { Rules } from './rules';
import { sourceState } from './source-state';
import { Supervisor } from './supervisor';
import { propertyName, UserFlags } from './user-flags';
import { type Moment, View } from './views';
import { Waiter } from './waiter';

type User = Public.UserContext;
type Result = Public.FlagResult;

export interface Diagnosis {
  problems: Problem[];
  warnings: Problem[];
  /** Why the document as a whole cannot be used. A file that cannot be read has no place. */
  fatal: { cause: string; line: number | null; column: number | null } | null;
}

/** All that is wrong with a manager's rules, for the `halyard` command. */
export let diagnose: (manager: ServerFlagsManager) => Diagnosis;

const ALWAYS = (): boolean => true;
const NOTHING: ReadonlyMap<string, never> = new Map<string, never>();
const NO_STATS: Public.FlagsStats = {
  hits: 0,
  staleHits: 0,
  misses: 0,
  deduplicated: 0,
  requests: 0,
  failures: 0,
  evictions: 0,
  cacheSize: 0,
  inFlight: 0,
};

/** The methods that a subclass written for `@databuddy/sdk` may have. */
interface Hooks {
  onFlagEvaluated?(key: string, result: Result): void;
  enrichUser?(user: User): User;
}

export class ServerFlagsManager implements Public.ServerFlagsManager, Internals {
  readonly #supervisor: Supervisor;
  readonly #listeners = new Set<() => void>();
  /** Replaced and never changed, since each `UserFlags` keeps the one that it was made with. */
  #overrides: ReadonlyMap<string, Answer> = NOTHING;
  #defaults: Defaults = NOTHING;
  /** `EXPOSES`, or no bit. */
  #exposes = 0;
  /** Nothing stands between a read and the engine. */
  #isPlain = false;
  #snapshot: Public.FlagsSnapshot | undefined;
  #hasNews = false;
  #lastStats = NO_STATS;

  static {
    diagnose = (manager) =>
      manager.#supervisor.engine.command('diagnose') ?? {
        problems: [],
        warnings: [],
        fatal: { cause: manager.getLastError()?.message ?? 'destroyed', line: null, column: null },
      };
  }

  constructor(options: { config: Public.FlagsConfig }) {
    this.#supervisor = new Supervisor(options?.config, () => this.#changed());
    this.#adjust();
  }

  getFlag(key: string, user?: User): Promise<Result> {
    const outcome = this.#read(key, user, CAN_WAIT);
    if (outcome instanceof Answer) {
      if (this.#exposes) this.#exposeRead(key, user, outcome);
      return outcome.promise;
    }
    if (!this.#exposes) return this.#share(outcome, key);
    return this.#waitAndExpose(outcome, key, user, ALWAYS, (answer) => answer.result);
  }

  getFlags<K extends string>(keys: readonly K[], user?: User): Promise<Record<K, Result>> {
    // Local rules copy less than the whole user, and do so before this returns.
    const isLocal = this.#supervisor.engine.rules?.isComplete;
    const captured = isLocal ? user : (this.#capture(user) as User);
    const entries = (Array.isArray(keys) ? keys : []).map(async (key) => {
      return [propertyName(key), await this.getFlag(key, captured)];
    });
    return Promise.all(entries).then(Object.fromEntries);
  }

  isEnabled(key: string, user?: User): Public.FlagState {
    return this.#readNow(key, user, undefined).state;
  }

  isOn(key: string, user?: User): boolean {
    return this.#readNow(key, user, undefined).result.enabled;
  }

  getValue<T>(key: string, fallback?: T, user?: User): T {
    return this.#readNow(key, user, fallback).valueOr(fallback) as T;
  }

  async forUser(user?: User): Promise<UserFlags> {
    const { engine, inactive, options, user: defaultUser } = this.#supervisor;
    const exposes = this.#exposes !== 0;
    const tellsUser = options.onExposure !== undefined;
    const all = inactive ? undefined : readAll(engine, user ?? defaultUser, exposes, tellsUser);
    const outcome = all?.found ?? inactive;
    const found = outcome instanceof Waiter ? await this.#supervisor.join(outcome) : outcome;
    const moment =
      found instanceof Answer ? { view: new View(found), rules: undefined, at: 0 } : found;
    // Only rules read the user, and they are there only for a valid one.
    const captured = all?.user as EncodedUser;
    const given = { overrides: this.#overrides, defaults: this.#defaults };
    const exposed = exposes ? this.#expose.bind(this, moment?.rules, captured) : undefined;
    return new UserFlags(moment as Moment, captured, given, exposed);
  }

  async fetchAllFlags(user?: User, options?: { force?: boolean }): Promise<void> {
    if (!this.#supervisor.inactive || options?.force)
      await this.#supervisor.run('fetchAll', '', user);
  }

  async refresh(forceClear?: boolean, options?: { force?: boolean }): Promise<void> {
    if (!this.#supervisor.inactive || options?.force)
      await this.#supervisor.run({ refresh: !!forceClear });
    else if (forceClear) await this.invalidate();
  }

  async invalidate(target?: { key?: string; user?: User }): Promise<void> {
    const { key, user } = target ?? {};
    // Nothing is cached under a key that is not valid.
    if (key === undefined || isKey(key)) await this.#supervisor.run('invalidate', key, user);
  }

  updateUser(user: User): void {
    this.#supervisor.update({ user: (this as Hooks).enrichUser?.(user) ?? user }, true);
    this.#notify();
  }

  updateConfig(config: Public.FlagsConfig): void {
    this.#supervisor.update(config, false);
    this.#adjust();
    this.#notify();
  }

  setOverride(key: string, result: Partial<Result> | null): void {
    const refusal = refuseKey(key);
    if (refusal) throw new TypeError(`setOverride: ${refusal.message}`);
    const overrides = new Map(this.#overrides);
    if (result === null) {
      if (!overrides.delete(key)) return;
    } else if (check.isRecord(result)) {
      const given: Partial<Result> = JSON.parse(check.json(result, 'result'));
      const {
        value = given.enabled ?? false,
        enabled = isOn(value),
        payload = null,
        variant,
      } = given;
      const fields = { enabled, value, payload, reason: 'OVERRIDE' };
      const answer = new Answer(variant === undefined ? fields : { ...fields, variant });
      if (JSON.stringify(overrides.get(key)?.result) === JSON.stringify(answer.result)) return;
      overrides.set(key, answer);
    } else {
      throw new TypeError(`setOverride: expected a result or null, received ${typeof result}`);
    }
    if (!this.#supervisor.isDestroyed) this.#overrides = overrides;
    this.#adjust();
    this.#notify();
  }

  waitForInit(): Promise<void> {
    return this.#supervisor.waitForInit();
  }

  isReady(): boolean {
    return this.#supervisor.isReady;
  }

  async flush(): Promise<void> {
    await Promise.all([this.#supervisor.run('flush'), flushExposures(this.#supervisor.options)]);
  }

  destroy(): void {
    this.#lastStats = { ...this.stats(), cacheSize: 0, inFlight: 0 };
    this.#supervisor.destroy();
    this.#listeners.clear();
    this.#overrides = NOTHING;
    this.#snapshot = undefined;
    this.#adjust();
  }

  [Symbol.dispose](): void {
    this.destroy();
  }

  getMemoryFlags(): Record<string, Result> {
    const { engine, inactive } = this.#supervisor;
    const memory = inactive ? undefined : engine.command<[string, ResultRef][]>('memory');
    const known = (memory ?? []).map(([key, ref]) => [key, engine.answer(ref)] as const);
    const all = [...known, ...this.#overrides];
    return Object.fromEntries(
      all.map(([key, answer]) => [key, answer.forKey(key, this.#defaults).result]),
    );
  }

  readonly getSnapshot = (): Public.FlagsSnapshot => {
    this.#snapshot ??= Object.freeze({
      flags: Object.freeze(this.getMemoryFlags()),
      isReady: this.isReady(),
      lastError: this.getLastError(),
    });
    return this.#snapshot;
  };

  readonly subscribe = (listener: () => void): (() => void) => {
    const scope = runtime.currentScope();
    const scoped = (): unknown => scope.runInAsyncScope(listener);
    this.#listeners.add(scoped);
    return () => void this.#listeners.delete(scoped);
  };

  getLastError(): Public.FlagsFailure | null {
    return this.#supervisor.lastError;
  }

  explain(key: string, user?: User): Public.FlagExplanation {
    const { engine, inactive } = this.#supervisor;
    const override = this.#overrides.get(key);
    const only = isKey(key) ? engine.rules?.plan(key)?.only : undefined;
    const end = refuseKey(key) ?? encode(key, user, only);
    type Found = Omit<Public.FlagExplanation, 'result'> & { result: ResultRef | null };
    let answer = override ?? inactive ?? (typeof end === 'number' ? undefined : Answer.failed(end));
    const found = answer ? undefined : engine.command<Found>('explain', end as number);
    if (typeof found?.result === 'number') answer = engine.answer(found.result);
    const result = answer ? this.#complete(answer, key, engine.rules).result : null;
    return { source: override ? 'override' : 'none', age: null, ...found, result };
  }

  stats(): Public.FlagsStats {
    return this.#supervisor.engine.command('stats') ?? { ...this.#lastStats };
  }

  getDevtoolsConfig(): Public.DevtoolsConfig {
    const { options, engine } = this.#supervisor;
    const user = options.user && engine.command<Public.Exposure['user']>('user');
    const { email = null, organizationId = null, teamId = null, userId = null } = user ?? {};
    return {
      apiUrl: options.clientId === undefined ? null : (options.apiUrl ?? DEFAULT_API_URL),
      autoFetch: options.autoFetch ?? false,
      cacheSize: this.stats().cacheSize,
      ...lifetimes(options),
      clientId: options.clientId ?? null,
      defaults: Object.fromEntries([...this.#defaults].map(([key, { value }]) => [key, value])),
      disabled: options.disabled ?? false,
      environment: options.environment ?? null,
      isPending: options.isPending ?? false,
      skipStorage: true,
      user: user ? { email, organizationId, teamId, userId } : null,
    };
  }

  [READ_TYPED](key: string, fallback: unknown, user?: User, accepts?: Accepts): Promise<TypedRead> {
    const takes = (answer: Answer): boolean =>
      accepts?.(answer.result.value) ?? answer.suits(fallback);
    const give = (answer: Answer): TypedRead => ({
      result: answer.result,
      hasValue: answer.hasValue,
      value: answer.valueOr(fallback),
    });
    const outcome = this.#read(key, user, CAN_WAIT);
    if (outcome instanceof Waiter) return this.#waitAndExpose(outcome, key, user, takes, give);
    if (this.#exposes && takes(outcome)) this.#exposeRead(key, user, outcome);
    return Promise.resolve(give(outcome));
  }

  [CAPTURE](user: unknown): EncodedUser | InvalidInput {
    return capture(user);
  }

  [SOURCE_STATE](): SourceState {
    return sourceState(this.#supervisor);
  }

  #read(key: string, user: unknown, bits: number): Answer | Waiter {
    const outcome =
      (this.#isPlain ? undefined : this.#intercept(key)) ??
      readFlag(this.#supervisor.engine, key, user, bits | this.#exposes);
    return outcome instanceof Answer && !outcome.hasValue
      ? this.#completeNow(outcome, key, user)
      : outcome;
  }

  #completeNow(answer: Answer, key: string, user: unknown): Answer {
    // The hook hears of a synchronous miss too, so something must wait for its fetch.
    if (answer === LOADING && (this as Hooks).onFlagEvaluated) {
      const outcome = readFlag(this.#supervisor.engine, key, user, CAN_WAIT);
      if (!(outcome instanceof Answer)) this.#share(outcome, key);
    }
    const { engine } = this.#supervisor;
    // The core knows nothing of paths.
    engine.wasRepeat = false;
    return this.#complete(answer, key, engine.rules);
  }

  /** An answer with no value takes the one at its key's path, or else the key's default. */
  #complete(answer: Answer, key: string, rules: Rules | undefined): Answer {
    const atPath = answer === NOT_FOUND ? rules?.paths.find(key) : undefined;
    return atPath ?? answer.forKey(key, this.#defaults);
  }

  /** What a read that waits comes to. */
  #wait<T>(waiter: Waiter, key: string, use: (answer: Answer) => T): Promise<T> {
    return this.#supervisor.join(waiter).then((settled) => {
      const answer = this.#complete(settled as Answer, key, waiter.rules);
      if (!waiter.wasAnnounced)
        ignoreErrors(() => (this as Hooks).onFlagEvaluated?.(key, answer.result));
      waiter.wasAnnounced = true;
      return use(answer);
    });
  }

  #intercept(key: string): Answer | undefined {
    return this.#overrides.get(key) ?? this.#supervisor.inactive;
  }

  #readNow(key: string, user: unknown, fallback: unknown): Answer {
    const answer = this.#read(key, user, 0) as Answer;
    if (this.#exposes && answer.suits(fallback)) this.#exposeRead(key, user, answer);
    return answer;
  }

  /** The answer is an exposure if the caller `takes` it. */
  #waitAndExpose<T>(
    waiter: Waiter,
    key: string,
    user: unknown,
    takes: (answer: Answer) => boolean,
    give: (answer: Answer) => T,
  ): Promise<T> {
    const captured = this.#exposes ? this.#capture(user) : undefined;
    return this.#wait(waiter, key, (answer) => {
      if (captured && takes(answer)) this.#expose(waiter.rules, captured, key, answer);
      return give(answer);
    });
  }

  /** The promise of a read that waits. Identical reads get the same one, where they can. */
  #share(waiter: Waiter, key: string): Promise<Result> {
    if (native.requestBound) waiter.result = undefined;
    waiter.result ??= this.#wait(waiter, key, (answer) => answer.result);
    return waiter.result as Promise<Result>;
  }

  /** The user of this call, fixed now. */
  #capture(user: unknown): EncodedUser | InvalidInput {
    return user === undefined || user === null ? this.#supervisor.user : capture(user);
  }

  /** For the read that has just been answered. */
  #exposeRead(key: string, user: unknown, answer: Answer): void {
    const { wasRepeat, rules } = this.#supervisor.engine;
    // The same value may come by way of another experiment.
    if (!wasRepeat || (rules?.hasExperiments && rules.plan(key)?.hasExperiments)) {
      this.#expose(rules, user ?? this.#supervisor.user, key, answer);
    }
  }

  #expose(rules: Rules | undefined, user: unknown, key: string, answer: Answer): void {
    expose(this.#supervisor.engine, this.#supervisor.options, rules, key, user, answer);
  }

  #adjust(): void {
    const { options, inactive } = this.#supervisor;
    this.#defaults = options.defaults ?? NOTHING;
    this.#exposes = wantsExposures(options) ? EXPOSES : 0;
    this.#isPlain = !inactive && this.#overrides.size === 0;
  }

  /** The engine reports from inside reads too, where a listener must not run. */
  #changed(): void {
    this.#snapshot = undefined;
    if (this.#hasNews || this.#listeners.size === 0) return;
    this.#hasNews = true;
    Promise.resolve().then(() => this.#hasNews && this.#notify());
  }

  #notify(): void {
    this.#snapshot = undefined;
    this.#hasNews = false;
    for (const listener of [...this.#listeners]) {
      if (this.#listeners.has(listener)) ignoreErrors(listener);
    }
  }
}
