// Flags on the requests of Express 4 and 5.
import type { Request, RequestHandler } from 'express';
import type {
  FlagKey,
  FlagResult,
  FlagValues,
  ServerFlagsManager,
  UserContext,
  UserFlags,
} from 'halyard-flags';
import * as check from './core/checks';
import { readTyped } from './core/internal';
import { ensureTrackingIds, type TrackingOptions } from './identity';
import { checkHelperOptions } from './identity/options';
import { type MaybeUser, type VisitorId, withAnonymousId } from './identity/visitor';

/** Add `manager: typeof manager` to this interface to type the keys and values of `req.flags`. */
// biome-ignore lint/suspicious/noEmptyInterface: applications add to it
export interface Register {}

type Registered = Register extends { manager: ServerFlagsManager<infer V> } ? V : FlagValues;

/** The flags of one request's user. No method rejects. */
export interface RequestFlags<V = Registered> {
  isEnabled(key: FlagKey<V>): Promise<boolean>;
  getFlag<K extends FlagKey<V>>(key: K): Promise<FlagResult<V[K]>>;
  /** The fallback serves a flag that is unknown, failed, or of another JSON type. */
  getValue<K extends string extends keyof V ? never : FlagKey<V>>(
    key: K,
    fallback?: V[K],
  ): Promise<V[K]>;
  getValue<T = boolean>(key: string extends keyof V ? string : never, fallback?: T): Promise<T>;
  /** Every flag, as one set that stays the same for the rest of the request. */
  all(): Promise<UserFlags<V>>;
}

declare global {
  namespace Express {
    interface Request {
      flags: RequestFlags;
    }
  }
}

export interface FlagsMiddlewareOptions {
  /** Called once, at the request's first read. With no user, the manager's default one. */
  user?: ((request: Request) => MaybeUser | PromiseLike<MaybeUser>) | undefined;
  /** Gives each visitor an id in a cookie, and adds it to the user. */
  anonymousId?: boolean | TrackingOptions<Request> | undefined;
}

export interface RequireFlagOptions {
  /** Handles the request while the flag is off. The default answers 404. */
  otherwise?: RequestHandler | undefined;
}

type Subject = UserContext | undefined;
type Identify = (request: Request, anonymousId: VisitorId) => Subject | Promise<Subject>;

/** The manager answers it with `INVALID_CONTEXT`, where no user would get the default one's flags. */
const UNREADABLE: UserContext = {
  get userId(): never {
    throw new Error('the user is unknown');
  },
};

class LazyFlags implements RequestFlags<FlagValues> {
  readonly #manager: ServerFlagsManager;
  readonly #identify: Identify;
  readonly #anonymousId: VisitorId;
  /** Until its user has been asked for. */
  #request: Request | undefined;
  #user: Subject | Promise<Subject>;
  #all: Promise<UserFlags> | undefined;

  constructor(manager: ServerFlagsManager, identify: Identify, request: Request, id: VisitorId) {
    this.#manager = manager;
    this.#identify = identify;
    this.#request = request;
    this.#anonymousId = id;
  }

  isEnabled(key: string): Promise<boolean> {
    return this.getFlag(key).then((result) => result.enabled);
  }

  getFlag(key: string): Promise<FlagResult> {
    return this.#withUser((user) => this.#manager.getFlag(key, user));
  }

  getValue<T>(key: string, fallback?: T): Promise<T> {
    const read = this.#withUser((user) => readTyped(this.#manager, key, fallback, user));
    return read.then(({ value }) => value as T);
  }

  all(): Promise<UserFlags> {
    this.#all ??= this.#withUser((user) => this.#manager.forUser(user));
    return this.#all;
  }

  #withUser<T>(read: (user: Subject) => Promise<T>): Promise<T> {
    const request = this.#request;
    if (request) {
      this.#request = undefined;
      // What a read gets if the `user` callback itself makes it.
      this.#user = UNREADABLE;
      this.#user = this.#identify(request, this.#anonymousId);
    }
    return this.#user instanceof Promise ? this.#user.then(read) : read(this.#user);
  }
}

function identifier(userOf: FlagsMiddlewareOptions['user']): Identify {
  let quietUntil = 0;
  // A rejected read would end an Express 4 process.
  const failed = (error: unknown): UserContext => {
    if (Date.now() >= quietUntil) {
      quietUntil = Date.now() + 60_000;
      console.warn('[halyard] The "user" callback failed, so flags have their defaults.', error);
    }
    return UNREADABLE;
  };
  return (request, id) => {
    try {
      const user = userOf?.(request);
      if (typeof (user as PromiseLike<MaybeUser> | undefined)?.then !== 'function') {
        return withAnonymousId(user as MaybeUser, id);
      }
      return Promise.resolve(user)
        .then((found) => withAnonymousId(found, id))
        .catch(failed);
    } catch (error) {
      return failed(error);
    }
  };
}

/** Sets `req.flags`. Nothing is fetched until a handler reads a flag. */
export function flagsMiddleware<V>(
  manager: ServerFlagsManager<V>,
  options: FlagsMiddlewareOptions = {},
): RequestHandler {
  if (typeof manager?.forUser !== 'function') {
    throw new TypeError(`flagsMiddleware: expected a flags manager, received ${typeof manager}`);
  }
  const tracking = checkHelperOptions(options);
  const identify = identifier(options.user);
  return (request, response, next) => {
    const visitor = tracking && ensureTrackingIds(request, tracking);
    if (visitor?.cookies.length && !response.headersSent) {
      response.append('Set-Cookie', visitor.cookies);
    }
    const id = visitor && (visitor.ids.anonymousId ?? null);
    request.flags = new LazyFlags(manager as ServerFlagsManager, identify, request, id);
    next();
  };
}

/** Lets a request through only while the flag is on for its user. */
export function requireFlag(
  key: FlagKey<Registered>,
  options: RequireFlagOptions = {},
): RequestHandler {
  if (typeof key !== 'string') {
    throw new TypeError(`requireFlag: expected a flag's key, received ${typeof key}`);
  }
  check.optionalCallback(options.otherwise, 'otherwise');
  const otherwise: RequestHandler =
    options.otherwise ?? ((_, response) => response.sendStatus(404));
  return (request, response, next) => {
    if (!request.flags) {
      next(new Error(`requireFlag("${key}") needs app.use(flagsMiddleware(manager)) before it`));
      return;
    }
    request.flags
      .isEnabled(key)
      .then((isOn) => (isOn ? next() : otherwise(request, response, next)))
      // Given nothing, `next` would let the request through.
      .catch((error) => next(error || new Error(`requireFlag("${key}"): "otherwise" failed`)));
  };
}
