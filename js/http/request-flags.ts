// The flags of one request, with no framework in them.
import type {
  FlagKey,
  FlagResult,
  FlagValues,
  ServerFlagsManager,
  UserContext,
  UserFlags,
} from 'halyard-flags';
import { optionalCallback, refuse } from '../core/checks.js';
import { readTyped } from '../core/internal.js';

type MaybeUser = UserContext | null | undefined;
type Subject = UserContext | undefined;

/** The flags of one request's user. No method rejects, and none needs its `this`. */
export interface RequestFlags<V = FlagValues> {
  isEnabled(key: FlagKey<V>): Promise<boolean>;
  getFlag<K extends FlagKey<V>>(key: K): Promise<FlagResult<V[K]>>;
  /** Returns the fallback if the flag is unknown, failed, or of another JSON type. */
  getValue<K extends string extends keyof V ? never : FlagKey<V>>(
    key: K,
    fallback?: V[K],
  ): Promise<V[K]>;
  getValue<T = boolean>(key: string extends keyof V ? string : never, fallback?: T): Promise<T>;
  /** Every flag, as one set that stays the same for the rest of the request. */
  all(): Promise<UserFlags<V>>;
}

/** The manager answers it with `INVALID_CONTEXT`, where no user would get the default one's flags. */
const UNREADABLE: UserContext = {
  get userId(): never {
    throw new Error('the user is unknown');
  },
};

/** By manager. */
const quietUntil = new WeakMap<object, number>();

function identify(
  manager: object,
  userOf: () => MaybeUser | PromiseLike<MaybeUser>,
): Subject | Promise<Subject> {
  // A rejected read would end an Express 4 process.
  function failed(error: unknown): UserContext {
    if (Date.now() >= (quietUntil.get(manager) ?? 0)) {
      quietUntil.set(manager, Date.now() + 60_000);
      console.warn('[halyard] The "user" callback failed, so flags have their defaults.', error);
    }
    return UNREADABLE;
  }
  try {
    const user = userOf();
    if (!isThenable(user)) return user ?? undefined;
    return Promise.resolve(user).then((found) => found ?? undefined, failed);
  } catch (error) {
    return failed(error);
  }
}

export function isThenable<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === 'function';
}

/**
 * The flags of one request, in any framework. `user` is called once, at the first read. With no
 * user, reads are for the manager's default one.
 */
export function createRequestFlags<V>(
  typed: ServerFlagsManager<V>,
  user?: () => MaybeUser | PromiseLike<MaybeUser>,
): RequestFlags<V> {
  const manager = typed as ServerFlagsManager;
  if (typeof manager?.forUser !== 'function') refuse('manager', 'a flags manager', manager);
  optionalCallback(user, 'user');
  let ask = user;
  let subject: Subject | Promise<Subject>;
  let all: Promise<UserFlags> | undefined;

  function withUser<T>(read: (user: Subject) => Promise<T>): Promise<T> {
    const userOf = ask;
    if (userOf) {
      ask = undefined;
      // What a read gets if the `user` callback itself makes it.
      subject = UNREADABLE;
      subject = identify(manager, userOf);
    }
    return subject instanceof Promise ? subject.then(read) : read(subject);
  }

  const flags: RequestFlags = {
    getFlag: (key) => withUser((user) => manager.getFlag(key, user)),
    isEnabled: (key) => flags.getFlag(key).then((result) => result.enabled),
    getValue: <T>(key: string, fallback?: T) =>
      withUser((user) => readTyped(manager, key, fallback, user)).then(({ value }) => value as T),
    all() {
      all ??= withUser((user) => manager.forUser(user));
      return all;
    },
  };
  return flags as RequestFlags<V>;
}
