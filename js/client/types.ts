import type { DefinedFlags, FlagKey, FlagResult, FlagValues, UserContext } from 'halyard-flags';

/**
 * Types the keys and values of `/client`, `/react` and `/vue`. Give it a member `flags`: the type
 * of what `defineFlags` returned, or a record of values.
 */
// biome-ignore lint/suspicious/noEmptyInterface: applications add to it
export interface Register {}

/** The type of each flag's value, by key. Any key, until `Register` says otherwise. */
export type RegisteredFlags = Register extends { flags: infer F }
  ? F extends DefinedFlags<infer V>
    ? V
    : F
  : FlagValues;

/** What a server evaluated for one user: a handler's answer, or `{ flags: userFlags.pick(keys) }`. */
export interface Snapshot {
  readonly flags: Readonly<Record<string, FlagResult>>;
}

export interface ClientExposure {
  key: string;
  value: unknown;
  variant: string | undefined;
  enabled: boolean;
}

/** Times are in milliseconds. */
export interface ClientOptions {
  /** Where `createFlagsHandler` answers. Without it the client only holds the snapshot. */
  url?: string | undefined;
  /** The flags to start from. In a browser they serve only the first `user` who takes them. */
  snapshot?: Snapshot | undefined;
  /** Names whose flags these are, so that a change of user drops them. It is never sent. */
  user?: UserContext['userId'];
  /** Has changes pushed instead of asking for them. Default false. */
  stream?: boolean | undefined;
  /** 0 or `Infinity` for never. Default 30000. */
  refreshInterval?: number | undefined;
  /** Refreshes when the page regains focus or the network. Default true. */
  refreshOnFocus?: boolean | undefined;
  /** The longest that `loading` lasts and that `start()` and `refresh()` wait. Default 3000. */
  timeout?: number | undefined;
  /** Sent with every request. A function is called for each. */
  headers?: HeadersInit | (() => HeadersInit | Promise<HeadersInit>) | undefined;
  /** `'include'` sends cookies to a handler on another origin. */
  credentials?: RequestCredentials | undefined;
  /** Keeps the flags of `user` in `localStorage`, for a start without a snapshot. */
  persist?: boolean | undefined;
  /** Called once for each flag and value that the application reads for this user. */
  onExposure?: ((exposure: ClientExposure) => unknown) | undefined;
}

/** The flags of one moment, and how current they are. */
export interface ClientState<V = RegisteredFlags> extends Snapshot, FlagReads<V> {
  /** There are no flags yet, and the deadline has not passed. */
  readonly loading: boolean;
  /** The flags come from storage, or from before a failure. */
  readonly stale: boolean;
  /** Why the last refresh failed, with the HTTP `status` of a refusal. A success clears it. */
  readonly error: (Error & { readonly status?: number }) | null;
  readonly connection: 'idle' | 'connecting' | 'live' | 'polling' | 'retrying' | 'paused';
}

/** One flag, as a component sees it. */
export interface ClientFlag<T = unknown> {
  readonly on: boolean;
  readonly status: 'ready' | 'loading' | 'error';
  readonly loading: boolean;
  /** `false` while the flag is loading, and if it is unknown or failed and has no default. */
  readonly value: T | false;
  readonly variant: string | undefined;
}

/** The type of a value that is read with a fallback of type `T`. */
export type ValueOr<Value, T> = unknown extends Value
  ? T extends boolean
    ? boolean
    : T extends string
      ? string
      : T extends number
        ? number
        : T extends null
          ? unknown
          : T
  : Value;

/** The reads of the server's `UserFlags`. */
export interface FlagReads<V = RegisteredFlags> {
  isOn(key: FlagKey<V>): boolean;
  /** An unknown flag is off, with reason `NOT_FOUND`; with no flags, `LOADING` or `ERROR`. */
  getFlag(key: FlagKey<V>): FlagResult;
  /** Returns the fallback if the flag is loading, unknown, failed, or of another JSON type. */
  getValue<K extends FlagKey<V>, T extends V[K]>(key: K, fallback: T): ValueOr<V[K], T>;
  /** The variant's name, or else a value that is text; the fallback if off or not `allowed`. */
  getVariant<T extends string>(key: FlagKey<V>, fallback: T, allowed: readonly T[]): T;
  getVariant(key: FlagKey<V>, fallback: string): string;
  getPayload<T = Record<string, unknown>>(key: FlagKey<V>, fallback: T): T;
  getPayload<T = Record<string, unknown>>(key: FlagKey<V>): T | null;
}

/** No method throws or rejects, and none needs its `this`. */
export interface FlagsClient<V = RegisteredFlags> extends FlagReads<V> {
  /** Begins to refresh. Settles when `loading` has ended, well or not. */
  start(): Promise<void>;
  /** Ends every request and timer. The flags stay, and `start()` may be called again. */
  stop(): void;
  /** Asks the server now. Settles with its answer, a failure or the `timeout`. */
  refresh(): Promise<void>;
  /** Another user, or none, drops all flags and overrides, then takes `snapshot` or loads anew. */
  setUser(user: UserContext['userId'], snapshot?: Snapshot): void;
  /** Forces a flag in this page, or with `null` stops doing so. */
  setOverride<K extends FlagKey<V>>(key: K, result: Partial<FlagResult<V[K]>> | null): void;
  /** The same object until something in it changes. */
  getState(): ClientState<V>;
  /** What a server renders with these options: the snapshot, and nothing from storage. */
  getServerState(): ClientState<V>;
  /** Calls `listener` when the state changes. Returns its unsubscribe. */
  subscribe(listener: () => void): () => void;
}
