/// <reference lib="esnext.disposable" />

/** Who a flag is read for. Numeric ids become strings; `null` and `''` count as absent. */
export interface UserContext {
  userId?: string | number | bigint | null | undefined;
  email?: string | null | undefined;
  organizationId?: string | number | bigint | null | undefined;
  teamId?: string | number | bigint | null | undefined;
  /** Used in place of `userId` when there is neither a `userId` nor an `email`. */
  anonymousId?: string | number | bigint | null | undefined;
  /** Read as by `JSON.stringify`. Bigints work too; a `Set` is an array and a `Map` an object. */
  properties?: Record<string, unknown> | null | undefined;
  /** An older name of `properties`. */
  customAttributes?: Record<string, unknown> | null | undefined;
}

export type FlagErrorCode =
  | 'HTTP_ERROR'
  | 'NETWORK_ERROR'
  | 'INVALID_RESPONSE'
  | 'TIMEOUT'
  | 'INVALID_KEY'
  | 'INVALID_CONTEXT'
  | 'INVALID_RULES'
  | 'OVERLOADED'
  | 'DESTROYED'
  | 'INTERNAL';

/** One flag for one user. It is deeply frozen, and shared between reads. */
export interface FlagResult<T = unknown> {
  readonly enabled: boolean;
  readonly value: T;
  readonly payload: Record<string, unknown> | null;
  /** The source's reason, or `NOT_FOUND`, `ERROR`, `DEFAULT`, `SESSION_PENDING` or `OVERRIDE`. */
  readonly reason: string;
  readonly variant?: string;
  /** Present when the reason is `ERROR`. */
  readonly error?: Pick<FlagsFailure, 'code' | 'message' | 'serviceCode'>;
  /**
   * Metadata from GrowthBook or an OFREP (OpenFeature Remote Evaluation Protocol) service. It is
   * not enumerable, so it is never sent on to a browser.
   */
  readonly metadata?: Readonly<Record<string, string | number | boolean>>;
  /** The value is older than `cacheTtl`. */
  readonly stale?: true;
}

/** The state of a flag, as the synchronous `isEnabled` returns it. */
export interface FlagState<T = unknown> {
  readonly on: boolean;
  readonly status: 'ready' | 'loading' | 'error' | 'pending';
  readonly loading: boolean;
  readonly value?: T;
  readonly variant?: string;
  /** The same as `on`; not enumerable. */
  readonly enabled: boolean;
  /** The same as `loading`; not enumerable. */
  readonly isLoading: boolean;
  /** Whether `status` is `ready`; not enumerable. */
  readonly isReady: boolean;
}

/** Why a request or a load failed. It never holds a credential or a user's attribute. */
export interface FlagsFailure {
  readonly code: FlagErrorCode;
  readonly message: string;
  /** The HTTP status, if there was a reply. */
  readonly status: number | null;
  readonly retryable: boolean;
  readonly requestId?: string;
  /** An OFREP service's `errorCode`, such as `TARGETING_KEY_MISSING`. */
  readonly serviceCode?: string;
}

/** The error that `onError` is called with. It is never thrown. */
export declare class FlagsRequestError extends Error implements FlagsFailure {
  constructor(message: string, details: Omit<FlagsFailure, 'message'>);
  readonly code: FlagErrorCode;
  readonly status: number | null;
  readonly retryable: boolean;
  readonly requestId?: string;
  readonly serviceCode?: string;
}

export interface Logger {
  debug(message: string, data?: Record<string, unknown>): void;
  info(message: string, data?: Record<string, unknown>): void;
  warn(message: string, data?: Record<string, unknown>): void;
  error(message: string, data?: Record<string, unknown>): void;
}

/** One read, as passed to `onEvaluation`. */
export interface Evaluation {
  key: string;
  /**
   * If `getValue` returned its fallback, `value` is that fallback. If the fallback was used because
   * the flag has another type, the reason is `TYPE_MISMATCH`.
   */
  result: FlagResult;
}

/** The console, pino, Bunyan, winston and Nest's `Logger` are all accepted. */
type AnyLogger = Omit<Logger, 'info'> & Partial<Pick<Logger, 'info'>>;

/** Records the first time that the application read this value of this flag for this user. */
export interface Exposure {
  key: string;
  value: unknown;
  variant: string | undefined;
  enabled: boolean;
  user: {
    userId?: string;
    email?: string;
    organizationId?: string;
    teamId?: string;
    anonymousId?: string;
    properties?: Record<string, unknown>;
  };
  /** With GrowthBook's rules, if the value is a variation of an experiment. */
  experiment?: ExperimentAssignment;
}

/** A user's place in one of GrowthBook's experiments. The variation's key is the `variant`. */
export interface ExperimentAssignment {
  key: string;
  /** The variation's position, from 0. */
  variationId: number;
  /** The attribute that the user was bucketed by, and its value as a string. */
  hashAttribute: string;
  hashValue: string;
  /** Only for a contextual bandit. The leaf is -1 if none of the bandit's contexts matches. */
  leafId?: number;
  banditVersion?: number;
  variationWeight?: number;
}

export interface UnleashOptions {
  /** The server's API, such as `https://unleash.example.com/api`. */
  url: string | URL;
  /** A backend token. Leave it out only if the server needs none, or `headers` includes it. */
  token?: string | undefined;
  appName: string;
  /** Default: the name of this machine. */
  instanceId?: string | undefined;
  /** Registers with the server, and reports how often each flag is read. Default true. */
  metrics?: boolean | undefined;
  /** In milliseconds. Default 60000. */
  metricsInterval?: number | undefined;
}

export interface GrowthBookOptions {
  /** Such as `https://cdn.growthbook.io`, or your own server or proxy. */
  apiHost: string | URL;
  clientKey: string;
  /** For an SDK connection with encryption. */
  decryptionKey?: string | undefined;
  /** Follows the stream of changes if the host offers one. Default true. */
  streaming?: boolean | undefined;
}

/** The type of each flag's value, by key. This default type allows any key. */
export type FlagValues = Record<string, unknown>;

export type FlagKey<V> = keyof V & string;

type Scalar = string | number | boolean;
type OneOrMore<T> = T | readonly T[];

/**
 * The operators of one condition; all that are given must hold. If the attribute is an array,
 * any of its items may match.
 */
export interface FlagOperators {
  in?: readonly Scalar[];
  notIn?: readonly Scalar[];
  /** A substring of a string, or an item of an array. */
  contains?: OneOrMore<Scalar>;
  startsWith?: OneOrMore<string>;
  endsWith?: OneOrMore<string>;
  /** A regular expression, without slashes, look-around or back-references. */
  matches?: OneOrMore<string>;
  /** This and the next three take a number, an ISO date or time, or a version such as `'2.10'`. */
  gt?: number | string | Date;
  gte?: number | string | Date;
  lt?: number | string | Date;
  lte?: number | string | Date;
  exists?: boolean;
  /** Applies to this condition's other operators. Default false, and true for `email`. */
  ignoreCase?: boolean;
}

type Condition = OneOrMore<Scalar> | FlagOperators;

/**
 * Conditions that must all hold. A name is a user field, `environment`, a property, or a path such
 * as `company.plan`; or one of these:
 *
 * - `$any`, `$all`: an array of matches.
 * - `$not`: a match that must not hold.
 * - `$segment`: the name of one of the file's `$segments`, or an array of names.
 * - `$now`: the time of the read, with `gt`, `gte`, `lt` or `lte`.
 */
export interface FlagMatch {
  readonly [name: string]: Condition | FlagMatch | readonly FlagMatch[];
}

export interface FlagRule<T = unknown> {
  match?: FlagMatch;
  /** From 0 to 100. */
  percentage?: number;
  /** The attribute that users are bucketed by. */
  by?: string;
  value?: T;
  variants?: readonly { key: string; weight: number; value?: T; payload?: object }[];
  description?: string;
}

export interface FlagDefinition<T = unknown> {
  defaultValue: T;
  /** Tried in order. The first rule that applies wins. */
  rules?: readonly FlagRule<T>[];
  payload?: object;
  /** Flags that must be on for this user. */
  requires?: readonly string[];
  /** `false` is the kill switch. */
  enabled?: boolean;
  description?: string;
  /** For people and tools. Once the ISO date `expires` has passed, the flag gets a warning. */
  metadata?: { readonly expires?: string | Date | null; readonly [name: string]: unknown };
}

/** In imported JSON, TypeScript gives each match the names of its neighbours, as `undefined`. */
interface ImportedMatch {
  readonly [name: string]: Condition | ImportedMatch | readonly ImportedMatch[] | undefined;
}

interface ImportedDefinition extends Omit<FlagDefinition, 'rules'> {
  rules?: readonly (Omit<FlagRule, 'match'> & { match?: ImportedMatch })[];
}

/** A flag of a flag file: a definition, or a constant. */
type FlagEntry =
  | ImportedDefinition
  | string
  | number
  | boolean
  | null
  | readonly unknown[]
  | { readonly [name: string]: unknown; defaultValue?: never; rules?: never };

type Widen<T> = T extends boolean
  ? boolean
  : T extends string
    ? string
    : T extends number
      ? number
      : T extends null | undefined
        ? null
        : T extends readonly (infer Item)[]
          ? readonly ([Item] extends [never] ? unknown : Widen<Item>)[]
          : { readonly [K in keyof T]: Widen<T[K]> };

type Served<Rule> = Rule extends { variants: readonly (infer Variant)[] }
  ? Variant extends { value: infer T }
    ? T
    : string
  : Rule extends { value: infer T }
    ? T
    : never;

/** Every type that an entry can return, from its default value or from its rules. */
type ValueOf<Entry> = Widen<
  Entry extends { defaultValue: infer T }
    ? T | (Entry extends { rules: readonly (infer Rule)[] } ? Served<Rule> : never)
    : Entry
>;

/** Each path into a constant object, as a pair of its key and its type. */
type PathsInto<Prefix extends string, T, Depth extends 0[] = []> = Depth['length'] extends 8
  ? never
  : T extends readonly unknown[] | Scalar | null | undefined
    ? never
    : string extends keyof T
      ? never
      : {
          [K in keyof T & string]:
            | [`${Prefix}.${K}`, Widen<T[K]>]
            | PathsInto<`${Prefix}.${K}`, T[K], [...Depth, 0]>;
        }[keyof T & string];

type ConstantOf<Entry> = Entry extends { rules: unknown } | { requires: unknown }
  ? never
  : Entry extends { defaultValue: infer T }
    ? T
    : Entry;

type KeysOf<F> = Exclude<
  keyof F,
  '$schema' | (F extends { $segments: Record<string, ImportedMatch> } ? '$segments' : never)
>;

type PathsOf<F> = { [K in KeysOf<F> & string]: PathsInto<K, ConstantOf<F[K]>> }[KeysOf<F> & string];

type ValuesOf<F> = {
  [Pair in
    | { [K in KeysOf<F>]-?: [K, ValueOf<F[K]>] }[KeysOf<F>]
    | Exclude<PathsOf<F>, [keyof F, unknown]> as Pair extends [infer K extends PropertyKey, unknown]
    ? K
    : never]: Pair extends [unknown, infer T] ? T : never;
};

declare const values: unique symbol;

/** A flag file that carries the types of its values. */
export type DefinedFlags<V> = { readonly [values]: V };

/** The keys and values that `defaults` and `defineFlags` declare; with neither, any key. */
export type DeclaredFlags<Defaults, Defined> = [keyof Defaults | keyof Defined] extends [never]
  ? FlagValues
  : Omit<Defaults, keyof Defined> & Defined;

/** Returns `flags` as it is, typed so that a manager made from it knows each key and value. */
export declare function defineFlags<const F extends Record<string, FlagEntry>>(
  flags: F,
): F & DefinedFlags<ValuesOf<F>>;

type RequestHeaders = Record<string, string> | Headers;

/** How requests leave the process. */
export interface NetworkOptions {
  /** A proxy for every request, or `false` for none. Default: `HTTP(S)_PROXY` and `NO_PROXY`. */
  proxy?: string | false | undefined;
  /** PEM roots to trust besides the bundled ones, the system's and `NODE_EXTRA_CA_CERTS`. */
  ca?: string | Uint8Array | readonly (string | Uint8Array)[] | undefined;
}

/**
 * Give exactly one source: `clientId`, `ofrepUrl`, `flags`, `flagsFile`, `flagsUrl`, `unleash` or
 * `growthbook`. Times are in milliseconds.
 */
export interface FlagsConfig<Defaults = FlagValues, Defined = unknown> extends NetworkOptions {
  /** The id of a website or organization in Databuddy, a hosted analytics and flag service. */
  clientId?: string | undefined;
  /** Default `https://api.databuddy.cc`. */
  apiUrl?: string | undefined;
  /** `'local'` evaluates Databuddy's rules in the process, and needs `apiKey`. */
  evaluation?: 'remote' | 'local' | undefined;
  /** A Databuddy key with the scope `read:data`. */
  apiKey?: string | undefined;
  /** The base URL of a service that speaks OFREP, the OpenFeature Remote Evaluation Protocol. */
  ofrepUrl?: string | URL | undefined;
  /** Rules: a flag file, or a document of Unleash, GrowthBook, Databuddy or Flagly. */
  flags?: DefinedFlags<Defined> | object | undefined;
  /** Rules in a JSON or YAML file, reloaded when it changes. */
  flagsFile?: string | URL | undefined;
  /** Rules at a URL, polled with its ETag. */
  flagsUrl?: string | URL | undefined;
  /** An Unleash server, whose rules are polled and evaluated in the process. */
  unleash?: UnleashOptions | undefined;
  /** A GrowthBook SDK connection, whose rules are polled and evaluated in the process. */
  growthbook?: GrowthBookOptions | undefined;

  /** The default user, for reads that do not pass one. */
  user?: UserContext | undefined;
  environment?: string | undefined;
  /** The value of a flag that is unknown or failed. It also types keys and values. */
  defaults?: Defaults | NoInfer<Partial<Defaults>> | undefined;

  /** Past this age a read waits for the service. Default 60000. */
  cacheTtl?: number | undefined;
  /**
   * Past this age a read returns the cached value and refreshes it in the background. Default half
   * of `cacheTtl`.
   */
  staleTime?: number | undefined;
  /** How long past `cacheTtl` the last good value is used in an outage. Default 24 hours. */
  staleIfError?: number | undefined;
  /** The most entries to cache. An entry is one flag, or all flags, of one user. Default 5000. */
  maxCacheSize?: number | undefined;
  /**
   * Limits the cache's estimated memory, native and JavaScript together. Default 64 MiB, or 1 KiB
   * times `maxCacheSize` if that is more.
   */
  maxCacheBytes?: number | undefined;
  /** Loads the default user's flags during initialization. Default false. */
  autoFetch?: boolean | undefined;
  /** Keys that are fetched along with any cache miss. */
  prefetch?: readonly string[] | 'all' | undefined;
  /** How long reads are gathered into one request. The default, 0, is one event-loop turn. */
  batchWindow?: number | undefined;
  /** The longest that anything waits, queueing and retries included. Default 3000. */
  timeout?: number | undefined;
  /** The most requests in flight at once. Further requests wait in a queue. Default 256. */
  maxConcurrentRequests?: number | undefined;
  /**
   * How often rules are reloaded; 0 for never. Default 30000. A file is checked at least every
   * 250 ms.
   */
  pollInterval?: number | undefined;
  /** A file that keeps the last good rules, so that a process can start during an outage. */
  backupFile?: string | URL | undefined;
  /** No requests; every flag is off, with reason `DEFAULT`. */
  disabled?: boolean | undefined;
  /** No requests; every flag is off, with reason `SESSION_PENDING`. */
  isPending?: boolean | undefined;

  /**
   * Sent with every request to the source, and not after a redirect to another origin. A function
   * is called before requests are sent, so it can renew a token without losing the cache or rules.
   */
  headers?: RequestHeaders | (() => RequestHeaders | PromiseLike<RequestHeaders>) | undefined;
  /** A cache shared between processes. The default prefix is `halyard`. */
  redis?:
    | string
    | {
        /**
         * The URL of a Redis server, or of one or more nodes of a cluster. With `sentinels`, the
         * URL's host is the primary's name.
         */
        url: string | readonly string[];
        /** The URLs of Sentinels, each with its own scheme and password. */
        sentinels?: readonly string[] | undefined;
        prefix?: string | undefined;
      }
    | undefined;
  /** Called with a promise for each piece of background work. */
  waitUntil?: ((work: Promise<void>) => unknown) | undefined;

  onError?: ((error: FlagsRequestError) => unknown) | undefined;
  /** Called once for each user, flag and value that is read. Users are identified by their ids. */
  onExposure?: ((exposure: Exposure) => unknown) | undefined;
  /** Called for every read, in its async context, as soon as the read has its answer. */
  onEvaluation?: ((evaluation: Evaluation) => unknown) | undefined;
  /** Sends each exposure as the event `$flag_evaluated`. Databuddy bills for events. */
  exposures?: Pick<Databuddy, 'track' | 'flush'> | undefined;
  /** Receives logs of requests, failures, and warnings about rules and users. */
  logger?: AnyLogger | undefined;
  /** Logs each request and each error to the console. */
  debug?: boolean | undefined;
  /** Has no effect. */
  skipStorage?: boolean | undefined;
}

/**
 * A manager or a `UserFlags` whose keys are not typed. A conditional type could tell as well, but
 * would keep a typed manager from being passed where a plain `ServerFlagsManager` is wanted.
 */
interface AnyKeys {
  isOn: (key: string) => boolean;
}

/**
 * One user's flags at one moment, so that a request sees one consistent set. Its methods may be
 * destructured.
 */
export interface UserFlags<out V = FlagValues> {
  isOn(key: FlagKey<V>): boolean;
  getFlag<K extends FlagKey<V>>(key: K): FlagResult<V[K]>;
  /** Returns the fallback if the flag is unknown, failed, or of another JSON type. */
  getValue<T = boolean>(this: AnyKeys, key: string, fallback?: T): T;
  /** When destructured. A plain `this: void` would accept a call on the object too. */
  getValue<K extends FlagKey<V>, T extends V[K] & {}>(
    // biome-ignore lint/suspicious/noConfusingVoidType: a bare call's `this` is void
    this: void | null,
    key: K,
    fallback: T,
  ): V[K] & Widen<T>;
  getValue<K extends FlagKey<V>>(key: K, fallback?: V[K]): V[K];
  getValue<T = never>(key: FlagKey<V>, fallback?: NoInfer<T>): T;
  /**
   * Returns the variant's name, or else the value if it is a string and the flag is on. Returns the
   * fallback if there is neither, or if the string is not in `allowed`.
   */
  getVariant<T extends string>(key: FlagKey<V>, fallback: T, allowed: readonly T[]): T;
  getVariant(key: FlagKey<V>, fallback: string): string;
  getPayload<T = Record<string, unknown>>(key: FlagKey<V>, fallback: T): T;
  getPayload<T = Record<string, unknown>>(key: FlagKey<V>): T | null;
  /** Returns a plain record of results for the browser. It does not count as an exposure. */
  pick<K extends FlagKey<V>>(keys: readonly K[]): { [Key in K]: FlagResult<V[Key]> };
}

export interface FlagsSnapshot {
  readonly flags: Readonly<Record<string, FlagResult>>;
  readonly isReady: boolean;
  readonly lastError: FlagsFailure | null;
}

export interface FlagsStats {
  /** Reads answered by a fresh entry or by local rules. */
  hits: number;
  /** Reads answered by an old entry while it is refreshed. */
  staleHits: number;
  misses: number;
  /** Reads that found their request already in progress. */
  deduplicated: number;
  /** Retries included. */
  requests: number;
  /** Requests that failed, after their retry. */
  failures: number;
  evictions: number;
  cacheSize: number;
  /** Requests that are being batched, queued or sent. */
  inFlight: number;
}

export interface FlagExplanation<T = unknown> {
  /** `null` while nothing is known. */
  result: FlagResult<T> | null;
  source: 'rules' | 'cache' | 'override' | 'none';
  /** Milliseconds since the source returned or confirmed the result. */
  age: number | null;
  /** The rule that applied, such as `rules[1]`. */
  rule?: string;
  /** The user's bucket, from 0 to below 100, in the last rollout or split that was tried. */
  bucket?: number;
  /** The `by` attribute of that rollout, if the user lacks it and their own id was used instead. */
  missingBy?: string;
  /** The required flag that is off. */
  unmetRequirement?: string;
  /** The rules skipped because of a failed condition or a missing id. `cause` is for people. */
  skipped?: { rule: string; cause: string }[];
}

export interface DevtoolsConfig {
  apiUrl: string | null;
  autoFetch: boolean;
  cacheSize: number;
  cacheTtl: number | null;
  clientId: string | null;
  defaults: Record<string, unknown>;
  disabled: boolean;
  environment: string | null;
  isPending: boolean;
  skipStorage: boolean;
  staleTime: number | null;
  user: Record<'email' | 'organizationId' | 'teamId' | 'userId', string | null> | null;
}

/** Reads, refreshes and `waitForInit()` never throw, reject or hang. */
export declare class ServerFlagsManager<out V = FlagValues> {
  /** @throws {TypeError} naming the option that is wrong. */
  constructor(options: { config: FlagsConfig<V, V> });

  /** A subclass may define it. It is called when a read has had to wait for the source. */
  protected onFlagEvaluated?(key: string, result: FlagResult): void;
  /** A subclass may define it. `updateUser` uses the user that it returns. */
  protected enrichUser?(user: UserContext): UserContext;

  /** A `user` replaces the default user completely; the two are not merged. */
  getFlag<K extends FlagKey<V>>(key: K, user?: UserContext): Promise<FlagResult<V[K]>>;
  getFlags<K extends FlagKey<V>>(
    keys: readonly K[],
    user?: UserContext,
  ): Promise<{ [Key in K]: FlagResult<V[Key]> }>;
  /** Returns every flag of a user. Sends at most one request, and none while they are cached. */
  forUser(user?: UserContext): Promise<UserFlags<V>>;

  /** Synchronous. A cache miss returns `loading` and starts a fetch. */
  isEnabled<K extends FlagKey<V>>(key: K, user?: UserContext): FlagState<V[K]>;
  /** Synchronous. A cache miss uses `defaults`, else `false`, and starts a fetch. */
  isOn(key: FlagKey<V>, user?: UserContext): boolean;
  /**
   * Synchronous. Returns the fallback if the flag is loading, unknown, failed, or of another JSON
   * type than the fallback. Without a fallback, it uses `defaults[key]`, and then `false`.
   */
  getValue<T = boolean>(this: AnyKeys, key: string, fallback?: T, user?: UserContext): T;
  getValue<K extends FlagKey<V>>(key: K, fallback?: V[K], user?: UserContext): V[K];
  /** With typed keys, an explicit type argument overrides the declared one. */
  getValue<T = never>(key: FlagKey<V>, fallback?: NoInfer<T>, user?: UserContext): T;

  /** Asks the source for every flag of a user; with `force`, even while disabled or pending. */
  fetchAllFlags(user?: UserContext, options?: { force?: boolean }): Promise<void>;
  /** Reloads the rules or the default user's flags; `forceClear` first invalidates everything. */
  refresh(forceClear?: boolean, options?: { force?: boolean }): Promise<void>;
  /** Drops cached results, in every process with `redis`. With no argument, drops them all. */
  invalidate(target?: { key?: FlagKey<V>; user?: UserContext }): Promise<void>;

  /** Changes the default user and refreshes. Reads in flight keep their original user. */
  updateUser(user: UserContext): void;
  /** Merges options. Changing the source, environment or a network setting empties the cache. */
  updateConfig(config: FlagsConfig<Partial<V>>): void;
  /** Forces a flag for every user. `null` removes the override. */
  setOverride<K extends FlagKey<V>>(key: K, result: Partial<FlagResult<V[K]>> | null): void;

  /**
   * Resolves when initialization, or the load that an update started, has ended. It resolves after
   * a failure too, so check `getLastError()`.
   */
  waitForInit(): Promise<void>;
  isReady(): boolean;
  /** Waits, up to `timeout`, for the background work that has begun, exposures included. */
  flush(): Promise<void>;
  /** Cancels everything. Waiting and later reads return the error `DESTROYED`. */
  destroy(): void;
  [Symbol.dispose](): void;

  /** The default user's flags that are in memory. */
  getMemoryFlags(): Record<string, FlagResult>;
  /** The same object until something in it changes. */
  readonly getSnapshot: () => FlagsSnapshot;
  /** Calls `listener` when the snapshot or the rules change. Returns an unsubscribe function. */
  readonly subscribe: (listener: () => void) => () => void;
  /** Returns the last failure. The next success clears it. */
  getLastError(): FlagsFailure | null;
  /** Returns a flag's result in memory, and why. Sends no request and does not count as a read. */
  explain<K extends FlagKey<V>>(key: K, user?: UserContext): FlagExplanation<V[K]>;
  stats(): FlagsStats;
  getDevtoolsConfig(): DevtoolsConfig;
}

/** @throws {TypeError} naming the option that is wrong. */
export declare function createServerFlagsManager<Defaults = unknown, Defined = unknown>(
  config: FlagsConfig<Defaults, Defined>,
): ServerFlagsManager<DeclaredFlags<Defaults, Defined>>;

export { createServerFlagsManager as createFlagsManager };

export interface CustomEventInput {
  /** 1 to 256 characters. */
  name: string;
  /** By default a new UUID. An event whose id is pending or was delivered is skipped. */
  eventId?: string | undefined;
  /** In milliseconds; by default now. */
  timestamp?: number | null | undefined;
  /** At most 50 keys with the global ones, and 32,768 characters as JSON. */
  properties?: Record<string, unknown> | null | undefined;
  anonymousId?: string | null | undefined;
  sessionId?: string | null | undefined;
  /** The signed-in user, as given to `identify`. */
  profileId?: string | null | undefined;
  websiteId?: string | null | undefined;
  namespace?: string | null | undefined;
  source?: string | null | undefined;
  anonymizeVisitorIds?: boolean | 'auto' | null | undefined;
}

export interface BatchEventInput extends CustomEventInput {
  type: 'custom';
}

export type GlobalProperties = Record<string, unknown>;

/** At most 50 traits, and 2 KB as JSON. `null` removes a trait. */
export type ProfileTraits = Record<string, string | number | boolean | null>;

export interface IdentifyInput {
  /** 1 to 128 characters. */
  profileId: string;
  /** The visitor whose earlier events belong to this profile. */
  anonymousId?: string | null | undefined;
  traits?: ProfileTraits | null | undefined;
  websiteId?: string | null | undefined;
}

/** Runs once for each event, and returns the event to send, or `null` to drop it. */
export type Middleware = (
  event: BatchEventInput,
) => BatchEventInput | null | Promise<BatchEventInput | null>;

/** What is known of an event's failure. */
export interface FailureDetails {
  /**
   * `VALIDATION_ERROR`, `QUEUE_FULL`, `DROPPED`, `CLOSED`, a request's error code, or a code from
   * the collector, Databuddy's event server.
   */
  code?: string;
  retryable?: boolean;
  /** The HTTP status, if the collector answered. */
  statusCode?: number;
  requestId?: string;
  /** This and `fix` are free text from the collector. */
  why?: string;
  fix?: string;
}

interface DeliveryResult extends FailureDetails {
  success: boolean;
  /** On success. `skipped` is a duplicate, an event that middleware dropped, or nothing to send. */
  delivery?: 'queued' | 'delivered' | 'skipped';
  /** On failure, with `code` and `retryable`. */
  error?: string;
}

export interface EventResponse extends DeliveryResult {
  eventId?: string;
}

export interface BatchEventResponse extends DeliveryResult {
  /** How many events were delivered. */
  processed?: number;
  /** From `batch`, one for each event, with the status `delivered`, `skipped` or `error`. */
  results?: (FailureDetails & {
    status: string;
    eventId?: string;
    error?: string;
    type?: string;
    message?: string;
  })[];
}

export interface DatabuddyConfig extends NetworkOptions {
  apiKey: string;
  /** Default `https://basket.databuddy.cc`. */
  apiUrl?: string | undefined;
  /** This and the next three are defaults for each event. */
  websiteId?: string | undefined;
  namespace?: string | undefined;
  source?: string | undefined;
  anonymizeVisitorIds?: boolean | 'auto' | undefined;
  /** With `false`, `track` sends its event at once and waits for it. Default true. */
  enableBatching?: boolean | undefined;
  /** How many events are collected before they are sent, at most 100. Default 10. */
  batchSize?: number | undefined;
  /** How long a partial batch waits, in milliseconds. Default 2000. */
  batchTimeout?: number | undefined;
  /** With this many events undelivered, more are refused with `QUEUE_FULL`. Default 1000. */
  maxQueueSize?: number | undefined;
  /** Skips an event whose `eventId` is pending or was delivered. Default true. */
  enableDeduplication?: boolean | undefined;
  /** Default 10000. */
  maxDeduplicationCacheSize?: number | undefined;
  middleware?: Middleware[] | undefined;
  /** The longest that one request, or any call, waits. Default 10000. */
  requestTimeoutMs?: number | undefined;
  /** Called with a promise for the delivery of each event. */
  waitUntil?: ((work: Promise<void>) => unknown) | undefined;
  /** Receives every lost event's error. Without a logger, losses are printed as warnings. */
  logger?: AnyLogger | undefined;
  debug?: boolean | undefined;
}

/** Sends events to Databuddy, a hosted analytics and flag service. Its promises never reject. */
export declare class Databuddy {
  /** @throws {TypeError} naming the option that is wrong. */
  constructor(config: DatabuddyConfig);

  /** Queues an event. It waits only when the queue is more than half full. */
  track(event: CustomEventInput): Promise<EventResponse>;
  /** Sends events at once and waits. A bad event does not fail the others. */
  batch(events: BatchEventInput[]): Promise<BatchEventResponse>;
  identify(input: IdentifyInput): Promise<EventResponse>;
  /** Waits for queued and in-flight events. Those that miss the deadline stay queued. */
  flush(): Promise<BatchEventResponse>;
  /** Flushes, reports what is left as lost, and refuses later events with `CLOSED`. */
  close(): Promise<BatchEventResponse>;

  /** Merges into the properties of every later event. */
  setGlobalProperties(properties: GlobalProperties): void;
  getGlobalProperties(): GlobalProperties;
  clearGlobalProperties(): void;
  addMiddleware(middleware: Middleware): void;
  clearMiddleware(): void;
  /** How many delivered ids are remembered. */
  getDeduplicationCacheSize(): number;
  clearDeduplicationCache(): void;
}

export { Databuddy as db };
