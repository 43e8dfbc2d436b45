// Flags on the requests of Express 4 and 5.
import type { Request, RequestHandler } from 'express';
import type { FlagKey, FlagValues, ServerFlagsManager } from 'halyard-flags';
import * as check from './core/checks';
import {
  type RequestFlags as AnyRequestFlags,
  createRequestFlags,
  isThenable,
} from './http/request-flags.js';
import { ensureTrackingIds, type TrackingOptions } from './identity';
import { checkHelperOptions } from './identity/options';
import { type MaybeUser, type VisitorId, withAnonymousId } from './identity/visitor';

/** Add `manager: typeof manager` to this interface to type the keys and values of `req.flags`. */
// biome-ignore lint/suspicious/noEmptyInterface: applications add to it
export interface Register {}

type Registered = Register extends { manager: ServerFlagsManager<infer V> } ? V : FlagValues;

/** The flags of one request's user. No method rejects. */
export interface RequestFlags<V = Registered> extends AnyRequestFlags<V> {}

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

function userOf(
  request: Request,
  given: FlagsMiddlewareOptions['user'],
  id: VisitorId,
): MaybeUser | PromiseLike<MaybeUser> {
  const user = given?.(request);
  if (!isThenable(user)) return withAnonymousId(user, id);
  return Promise.resolve(user).then((found) => withAnonymousId(found, id));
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
  const { user } = options;
  return (request, response, next) => {
    const visitor = tracking && ensureTrackingIds(request, tracking);
    if (visitor?.cookies.length && !response.headersSent) {
      response.append('Set-Cookie', visitor.cookies);
    }
    const id = visitor && (visitor.ids.anonymousId ?? null);
    request.flags = createRequestFlags(manager as ServerFlagsManager, () =>
      userOf(request, user, id),
    );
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
