// A manager's options and the engine that serves them, through changes, panics and the end.

import type { FlagsFailure } from 'halyard-flags';
import { runtime } from '#runtime';
import { type Answer, DESTROYED, DISABLED, PENDING } from './answer';
import { capture, encode } from './encode';
import type { EncodedUser } from './encoded-user';
import { Engine, type EngineOwner, type Scopes } from './engine';
import { ignoreErrors } from './errors';
import { native, type Report } from './native';
import { Observer } from './observer';
import { checkOptions, fixedOptions, isActive, type Options, settings } from './options';
import { hostname } from './source-options';
import { waitUntilOf } from './wait-until';
import type { Settlement, Waiter } from './waiter';
import { ofFinding, ofProblem } from './warnings';

const NOBODY = capture({}) as EncodedUser;
const SETTLED = Promise.resolve();

const headersFunction = ({ headers }: Options) =>
  typeof headers === 'function' ? headers : undefined;

/** In bytes. A manager with a small cache has few users worth knowing. */
function knownUsersLimit(options: Options): number {
  const { maxCacheBytes, maxCacheSize } = settings(options);
  return Math.min(maxCacheBytes / 8, maxCacheSize * 4096);
}

export class Supervisor implements EngineOwner {
  options: Options;
  observer: Observer;
  isDestroyed = false;
  /** The first init has ended. It stays so while another user or source is loaded. */
  #isReady = false;
  #engine: Engine;
  #fixedOptions: string;
  /** Engines of earlier options, which still answer the reads that they took. */
  #retired: Engine[] = [];
  /** The ticket of the latest init, until it ends. */
  #init: number | undefined;
  #isUnstarted = false;
  #crash: FlagsFailure | undefined;
  #recoveredAt = -Infinity;
  readonly #changed: () => void;

  constructor(config: unknown, changed: () => void) {
    this.options = checkOptions(config);
    this.observer = new Observer(this.options);
    this.#changed = changed;
    this.#fixedOptions = JSON.stringify(fixedOptions(this.options));
    this.#engine = this.#build(this.options, this.#fixedOptions);
    // There the load belongs to whoever first needs it.
    if (native.requestBound && this.options.flags === undefined) this.#isUnstarted = true;
    else this.#start();
  }

  get engine(): Engine {
    if (this.#isUnstarted) this.#start();
    if (this.#engine.closed !== undefined) this.#recover();
    return this.#engine;
  }

  get isReady(): boolean {
    if (this.#isUnstarted) this.#start();
    return this.#isReady;
  }

  get user(): EncodedUser {
    return this.options.user ?? NOBODY;
  }

  /** What every read gives, if the manager is not in use. */
  get inactive(): Answer | undefined {
    if (this.isDestroyed) return DESTROYED;
    return this.options.disabled ? DISABLED : this.options.isPending ? PENDING : undefined;
  }

  get lastError(): FlagsFailure | null {
    return this.engine.command<FlagsFailure | null>('lastError') ?? this.#crash ?? null;
  }

  waitForInit(): Promise<void> {
    if (this.#init === undefined && !this.#isUnstarted) return SETTLED;
    const wait = (): Promise<void> => {
      if (this.#isUnstarted) this.#start();
      return this.#wait(this.#init);
    };
    return native.requestBound?.whenAwaited(wait) ?? wait();
  }

  /** A waiter's promise. Its first caller's async context serves the callbacks of a failure. */
  join(waiter: Waiter): Promise<Settlement> {
    waiter.scope ??= this.observer.scope && runtime.currentScope();
    return waiter.wait();
  }

  /** Runs a command that answers with a ticket, and waits for that. */
  run(command: string | object, key = '', user?: unknown): Promise<void> {
    const { engine } = this;
    const end = encode(key, user);
    const done =
      typeof end === 'number' ? this.#wait(engine.command(command, end), engine) : SETTLED;
    engine.sync();
    return done;
  }

  /** `refresh` reloads the default user's flags even if nothing that they depend on changed. */
  update(config: unknown, refresh: boolean): void {
    const options = checkOptions(config, this.options);
    const base = JSON.stringify(fixedOptions(options));
    if (this.isDestroyed) return;
    const [old, oldEngine, oldUser] = [this.options, this.engine, this.user];
    const isNew = base !== this.#fixedOptions || headersFunction(options) !== headersFunction(old);
    if (isNew) this.#engine = this.#build(options, base, oldEngine);
    this.options = options;
    this.#fixedOptions = base;
    if (
      old.onError !== options.onError ||
      old.logger !== options.logger ||
      old.debug !== options.debug
    ) {
      this.observer = new Observer(options);
    }
    if (isNew) {
      if (old.unleash) this.#wait(oldEngine.command('flush'), oldEngine);
      oldEngine.retire();
      this.#retired = [...this.#retired, oldEngine].filter((engine) => !engine.closed);
    } else {
      this.#engine.command({ configure: settings(options) }, encode('', this.user) as number);
      const limit = knownUsersLimit(options);
      if (limit !== knownUsersLimit(old)) this.#engine.knownUsers.reset(limit);
    }
    const isOtherUser = !oldUser.equals(this.user);
    const startsFetching = !isActive(old) || (options.autoFetch === true && !old.autoFetch);
    if (refresh || isNew || isOtherUser || startsFetching) this.#start(true);
    else this.#engine.sync();
  }

  destroy(): void {
    this.isDestroyed = true;
    this.#isUnstarted = false;
    this.#endInit();
    for (const engine of [this.#engine, ...this.#retired.splice(0)]) engine.close(DESTROYED);
  }

  handleReport(report: Report, scopes: Scopes, user: unknown): void {
    if (this.#init !== undefined && !this.#engine.isWaiting(this.#init)) this.#endInit();
    if (report.defined.length > 0 || report.settled.length > 0) this.#crash = undefined;
    if (report.changed) this.#changed();
    if (report.background) this.background();
    const { requests, errors, warnings, findings } = report;
    if (requests.length + errors.length + warnings.length + findings.length === 0) return;
    const { flagsFile, user: defaultUser } = this.options;
    // Not now: a callback may use the manager, and this may be inside a read or the constructor.
    SETTLED.then(() => {
      requests.forEach((finished, at) => {
        this.observer.request(finished, scopes.requests[at]);
      });
      errors.forEach(({ failure, kind }, at) => {
        this.observer.failure(failure, kind, scopes.errors[at]);
      });
      for (const problem of warnings) this.observer.warn(ofProblem(problem, flagsFile));
      for (const finding of findings) {
        ignoreErrors(() => this.observer.warn(ofFinding(finding, user ?? defaultUser)));
      }
    });
  }

  background(): void {
    const waitUntil = waitUntilOf(this.options);
    if (waitUntil) ignoreErrors(() => waitUntil(this.#wait(this.#engine.command('flush'))));
  }

  crashed({ result }: Answer): void {
    const failure = {
      code: 'INTERNAL',
      message: '',
      ...result.error,
      status: null,
      retryable: true,
    } as const;
    this.#crash = failure;
    if (this.#engine.closed) this.#endInit();
    this.#changed();
    SETTLED.then(() => this.observer.failure(failure, 'alone'));
  }

  /** After a panic the next use gets a new engine; a panic that lasts gets one a second. */
  #recover(): void {
    const now = performance.now();
    if (this.isDestroyed || now - this.#recoveredAt < 1000) return;
    this.#recoveredAt = now;
    ignoreErrors(() => {
      this.#engine = this.#build(this.options, this.#fixedOptions);
      this.#start();
    });
  }

  #build(options: Options, base: string, replaces?: Engine): Engine {
    const rest = JSON.stringify({ settings: settings(options), hostname: hostname() });
    const config = `${base.slice(0, -1)},${rest.slice(1)}`;
    const user = options.user ?? NOBODY;
    const engine = new Engine(config, user, headersFunction(options), this, replaces);
    engine.knownUsers.reset(knownUsersLimit(options));
    return engine;
  }

  #start(refresh = false): void {
    this.#isUnstarted = false;
    this.#init = this.#engine.command<number | null>({ start: refresh }) ?? undefined;
    if (this.#init === undefined) this.#isReady = true;
    else this.#engine.waiter(this.#init, false);
    this.#engine.sync();
  }

  #endInit(): void {
    this.#init = undefined;
    if (this.#isReady) return;
    this.#isReady = true;
    this.#changed();
  }

  #wait(ticket: number | null | undefined, engine = this.#engine): Promise<void> {
    if (typeof ticket !== 'number') return SETTLED;
    return this.join(engine.waiter(ticket)).then(() => {});
  }
}
