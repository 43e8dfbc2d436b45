// The public manager: reads, overrides and subscribers, over its supervisor.
import type * as Public from 'halyard-flags';
import { runtime } from '#runtime';
import { Answer, type Defaults, LOADING, NOT_FOUND } from './answer';
import { isRecord } from './checks';
import { capture, encode, isKey, refuseKey } from './encode';
import type { EncodedUser } from './encoded-user';
import type { Engine } from './engine';
import { ignoreErrors } from './errors';
import { reportEvaluation } from './evaluations';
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
import { native, type ResultRef } from './native';
import { DEFAULT_API_URL, lifetimes } from './options';
import { type Overrides, withOverride } from './overrides';
import { readAll, readFlag } from './reads';
import { CAN_WAIT, EXPOSES } from './registers';
import type { Rules } from './rules';
import { behindProxy, rememberSelf } from './self';
import { Slips } from './slips';
import { sourceState } from './source-state';
import { Supervisor } from './supervisor';
import { type Given, propertyName, UserFlags } from './user-flags';
import { type Moment, View } from './views';
import { Waiter } from './waiter';

type User = Public.UserContext;
type Result = Public.FlagResult;

/** For the `halyard` command, which asks the core what no application may. */
export let engineOf: (manager: ServerFlagsManager) => Engine;

/** The manager itself, if `this` is a proxy of it. */
let own: (manager: ServerFlagsManager) => ServerFlagsManager;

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
  readonly #slips: Slips;
  #overrides: Overrides = NOTHING;
  #defaults: Defaults = NOTHING;
  /** Those three, as each `UserFlags` takes them. */
  #given!: Given;
  /** `EXPOSES`, or no bit. */
  #exposes = 0;
  /** A read is an exposure, or goes to `onEvaluation`. */
  #isWatched = false;
  /** Nothing stands between a read and the engine. */
  #isPlain = false;
  #snapshot: Public.FlagsSnapshot | undefined;
  #hasNews = false;
  #lastStats = NO_STATS;

  static {
    own = (manager) => (manager && #supervisor in manager ? manager : behindProxy(manager));
    engineOf = (manager) => manager.#supervisor.engine;
  }

  constructor(options: { config: Public.FlagsConfig }) {
    this.#supervisor = new Supervisor(options?.config, () => this.#changed());
    this.#slips = new Slips(this.#supervisor);
    rememberSelf(this);
    this.#adjust();
  }

  getFlag(key: string, user?: User): Promise<Result> {
    const self = own(this);
    const outcome = self.#read(key, user, CAN_WAIT);
    if (outcome instanceof Answer) {
      if (self.#isWatched) self.#watch(key, user, outcome, true);
      return outcome.promise;
    }
    if (!self.#isWatched) return self.#share(outcome, key);
    return self.#waitAndWatch(outcome, key, user, ALWAYS, (answer) => answer.result);
  }

  getFlags<K extends string>(keys: readonly K[], user?: User): Promise<Record<K, Result>> {
    const self = own(this);
    // Local rules copy less than the whole user, and do so before this returns.
    const isLocal = self.#supervisor.engine.rules?.isComplete;
    const captured = isLocal ? user : (self.#capture(user) as User);
    const entries = (Array.isArray(keys) ? keys : []).map(async (key) => {
      return [propertyName(key), await this.getFlag(key, captured)];
    });
    return Promise.all(entries).then(Object.fromEntries);
  }

  isEnabled(key: string, user?: User): Public.FlagState {
    return own(this).#readNow(key, user, undefined).state;
  }

  isOn(key: string, user?: User): boolean {
    return own(this).#readNow(key, user, undefined).result.enabled;
  }

  getValue<T>(key: string, fallback?: T, user?: User): T {
    const self = own(this);
    const answer = self.#readNow(key, user, fallback);
    if (user === undefined && isRecord(fallback)) self.#slips.checkFallback(key, fallback, answer);
    return answer.valueOr(fallback) as T;
  }

  async forUser(user?: User): Promise<UserFlags> {
    const self = own(this);
    const { engine, inactive, options, user: defaultUser } = self.#supervisor;
    const exposes = self.#exposes !== 0;
    const tellsUser = options.onExposure !== undefined;
    const all = inactive ? undefined : readAll(engine, user ?? defaultUser, exposes, tellsUser);
    const outcome = all?.found ?? inactive;
    const found = outcome instanceof Waiter ? await self.#supervisor.join(outcome) : outcome;
    const moment =
      found instanceof Answer ? { view: new View(found), rules: undefined, at: 0 } : found;
    // Only rules read the user, and they are there only for a valid one.
    const captured = all?.user as EncodedUser;
    const watch = self.#isWatched
      ? self.#watchLater.bind(this, moment?.rules, exposes ? captured : undefined)
      : undefined;
    return new UserFlags(moment as Moment, captured, self.#given, watch);
  }

  async fetchAllFlags(user?: User, options?: { force?: boolean }): Promise<void> {
    const self = own(this);
    if (!self.#supervisor.inactive || options?.force)
      await self.#supervisor.run('fetchAll', '', user);
  }

  async refresh(forceClear?: boolean, options?: { force?: boolean }): Promise<void> {
    const self = own(this);
    if (!self.#supervisor.inactive || options?.force)
      await self.#supervisor.run({ refresh: !!forceClear });
    else if (forceClear) await this.invalidate();
  }

  async invalidate(target?: { key?: string; user?: User }): Promise<void> {
    const { key, user } = target ?? {};
    // Nothing is cached under a key that is not valid.
    if (key === undefined || isKey(key)) await own(this).#supervisor.run('invalidate', key, user);
  }

  updateUser(user: User): void {
    const self = own(this);
    self.#supervisor.update({ user: (this as Hooks).enrichUser?.(user) ?? user }, true);
    self.#notify();
  }

  updateConfig(config: Public.FlagsConfig): void {
    const self = own(this);
    self.#supervisor.update(config, false);
    self.#adjust();
    self.#notify();
  }

  setOverride(key: string, result: Partial<Result> | null): void {
    const self = own(this);
    const overrides = withOverride(self.#overrides, key, result);
    if (overrides === self.#overrides) return;
    if (!self.#supervisor.isDestroyed) self.#overrides = overrides;
    self.#adjust();
    self.#notify();
  }

  waitForInit(): Promise<void> {
    return own(this).#supervisor.waitForInit();
  }

  isReady(): boolean {
    return own(this).#supervisor.isReady;
  }

  async flush(): Promise<void> {
    const self = own(this);
    await Promise.all([self.#supervisor.run('flush'), flushExposures(self.#supervisor.options)]);
  }

  destroy(): void {
    const self = own(this);
    self.#lastStats = { ...this.stats(), cacheSize: 0, inFlight: 0 };
    self.#supervisor.destroy();
    self.#listeners.clear();
    self.#overrides = NOTHING;
    self.#snapshot = undefined;
    self.#adjust();
  }

  [Symbol.dispose](): void {
    this.destroy();
  }

  getMemoryFlags(): Record<string, Result> {
    const self = own(this);
    const { engine, inactive } = self.#supervisor;
    const memory = inactive ? undefined : engine.command<[string, ResultRef][]>('memory');
    const known = (memory ?? []).map(([key, ref]) => [key, engine.answer(ref)] as const);
    const all = [...known, ...self.#overrides];
    return Object.fromEntries(
      all.map(([key, answer]) => [key, answer.forKey(key, self.#defaults).result]),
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
    return own(this).#supervisor.lastError;
  }

  explain(key: string, user?: User): Public.FlagExplanation {
    const self = own(this);
    const { engine, inactive } = self.#supervisor;
    const override = self.#overrides.get(key);
    const only = isKey(key) ? engine.rules?.plan(key)?.only : undefined;
    const end = refuseKey(key) ?? encode(key, user, only);
    type Found = Omit<Public.FlagExplanation, 'result'> & { result: ResultRef | null };
    let answer = override ?? inactive ?? (typeof end === 'number' ? undefined : Answer.failed(end));
    const found = answer ? undefined : engine.command<Found>('explain', end as number);
    if (typeof found?.result === 'number') answer = engine.answer(found.result);
    const result = answer ? self.#complete(answer, key, engine.rules).result : null;
    return { source: override ? 'override' : 'none', age: null, ...found, result };
  }

  stats(): Public.FlagsStats {
    const self = own(this);
    return self.#supervisor.engine.command('stats') ?? { ...self.#lastStats };
  }

  getDevtoolsConfig(): Public.DevtoolsConfig {
    const self = own(this);
    const { options, engine } = self.#supervisor;
    const user = options.user && engine.command<Public.Exposure['user']>('user');
    const { email = null, organizationId = null, teamId = null, userId = null } = user ?? {};
    return {
      apiUrl: options.clientId === undefined ? null : (options.apiUrl ?? DEFAULT_API_URL),
      autoFetch: options.autoFetch ?? false,
      cacheSize: this.stats().cacheSize,
      ...lifetimes(options),
      clientId: options.clientId ?? null,
      defaults: Object.fromEntries([...self.#defaults].map(([key, { value }]) => [key, value])),
      disabled: options.disabled ?? false,
      environment: options.environment ?? null,
      isPending: options.isPending ?? false,
      skipStorage: true,
      user: user ? { email, organizationId, teamId, userId } : null,
    };
  }

  [READ_TYPED](key: string, fallback: unknown, user?: User, accepts?: Accepts): Promise<TypedRead> {
    const self = own(this);
    const takes = (answer: Answer): boolean =>
      accepts?.(answer.result.value) ?? answer.suits(fallback);
    const give = (answer: Answer): TypedRead => ({
      result: answer.result,
      hasValue: answer.hasValue,
      value: answer.valueOr(fallback),
    });
    const outcome = self.#read(key, user, CAN_WAIT);
    if (outcome instanceof Waiter) {
      return self.#waitAndWatch(outcome, key, user, takes, give, fallback);
    }
    if (self.#isWatched) self.#watch(key, user, outcome, takes(outcome), fallback);
    return Promise.resolve(give(outcome));
  }

  [CAPTURE](user: unknown): EncodedUser | InvalidInput {
    return capture(user);
  }

  [SOURCE_STATE](): SourceState {
    return sourceState(own(this).#supervisor);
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
    return this.#checked(key, this.#complete(answer, key, engine.rules));
  }

  #checked(key: string, answer: Answer): Answer {
    if (!answer.hasValue) this.#slips.checkKey(key, answer, this.#defaults);
    return answer;
  }

  /** An answer with no value takes the one at its key's path, or else the key's default. */
  #complete(answer: Answer, key: string, rules: Rules | undefined): Answer {
    const atPath = answer === NOT_FOUND ? rules?.paths.find(key) : undefined;
    return atPath ?? answer.forKey(key, this.#defaults);
  }

  /** What a read that waits comes to. */
  #wait<T>(waiter: Waiter, key: string, use: (answer: Answer) => T): Promise<T> {
    return this.#supervisor.join(waiter).then((settled) => {
      const answer = this.#checked(key, this.#complete(settled as Answer, key, waiter.rules));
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
    if (this.#isWatched) this.#watch(key, user, answer, answer.suits(fallback), fallback);
    return answer;
  }

  /** The answer is an exposure if the caller `takes` it. */
  #waitAndWatch<T>(
    waiter: Waiter,
    key: string,
    user: unknown,
    takes: (answer: Answer) => boolean,
    give: (answer: Answer) => T,
    fallback?: unknown,
  ): Promise<T> {
    const captured = this.#exposes ? this.#capture(user) : undefined;
    return this.#wait(waiter, key, (answer) => {
      this.#watchLater(waiter.rules, captured, key, answer, takes(answer), fallback);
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

  /** For the read that has just been answered. It is an exposure if the caller takes its value. */
  #watch(key: string, user: unknown, answer: Answer, isTaken: boolean, fallback?: unknown): void {
    const { wasRepeat, rules } = this.#supervisor.engine;
    // The same value may come by way of another experiment.
    const isNews = !wasRepeat || (rules?.hasExperiments && rules.plan(key)?.hasExperiments);
    const exposed = this.#exposes && isNews ? (user ?? this.#supervisor.user) : undefined;
    this.#watchLater(rules, exposed, key, answer, isTaken, fallback);
  }

  /** With no `user` it is no exposure. */
  #watchLater(
    rules: Rules | undefined,
    user: unknown,
    key: string,
    answer: Answer,
    isTaken: boolean,
    fallback?: unknown,
  ): void {
    const { options } = this.#supervisor;
    if (user !== undefined && isTaken)
      expose(this.#supervisor.engine, options, rules, key, user, answer);
    reportEvaluation(options, key, answer, isTaken && answer.hasValue ? undefined : fallback);
  }

  #adjust(): void {
    const { options, inactive } = this.#supervisor;
    this.#defaults = options.defaults ?? NOTHING;
    this.#given = { overrides: this.#overrides, defaults: this.#defaults, slips: this.#slips };
    this.#exposes = wantsExposures(options) ? EXPOSES : 0;
    this.#isWatched = this.#exposes !== 0 || options.onEvaluation !== undefined;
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
