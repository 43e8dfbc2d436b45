// Ids for visitors who have not signed in.

import { onlyKnown } from '../core/checks';
import { type CookieOptions, type IdKind, SESSION, setCookie, VISITOR } from './cookies';
import { refusesConsent, TRACKING_OPTIONS, type TrackingOptions } from './options';
import { cookieValues, header, isHttps, query, type RequestLike } from './request';

export type { CookieOptions, RequestLike, TrackingOptions };

/** Named as users and events name them, so that they can be spread into either. */
export interface TrackingIds {
  anonymousId?: string;
  sessionId?: string;
}

export interface EnsuredTrackingIds {
  ids: TrackingIds;
  /** Append each to the response as a `Set-Cookie` header. */
  cookies: string[];
}

/** The ids given to a request are kept on it, where every copy of this module finds them. */
const GIVEN = Symbol.for('halyard-flags.trackingIds');
type Marked = { [GIVEN]?: TrackingIds };

function hasOptedOut<R extends RequestLike>(request: R, options: TrackingOptions<R>): boolean {
  onlyKnown(options, TRACKING_OPTIONS);
  // A header that came twice reads "1, 1".
  const says = (name: string): boolean => /(^|,)\s*1\s*(,|$)/.test(header(request, name));
  return says('sec-gpc') || says('dnt') || refusesConsent(request, options);
}

function carriedIds(request: RequestLike): TrackingIds {
  const parameters = query(request);
  const find = ({ parameter, cookie, pattern }: IdKind): string | undefined =>
    [...parameters.getAll(parameter), ...cookieValues(request, cookie)].find((id) =>
      pattern.test(id),
    );
  const [anonymousId, sessionId] = [find(VISITOR), find(SESSION)];
  return { ...(anonymousId && { anonymousId }), ...(sessionId && { sessionId }) };
}

/**
 * The valid ids in a request's URL, else in its cookies, or those that `ensureTrackingIds` gave
 * it. A visitor who has opted out has none.
 */
export function getTrackingIds<R extends RequestLike>(
  request: R,
  options: TrackingOptions<R> = {},
): TrackingIds {
  if (hasOptedOut(request, options)) return {};
  return { ...((request as Marked)[GIVEN] ?? carriedIds(request)) };
}

/** Makes the ids that a request lacks, and the cookies that store them and prolong the session. */
export function ensureTrackingIds<R extends RequestLike>(
  request: R,
  options: TrackingOptions<R> = {},
): EnsuredTrackingIds {
  if (hasOptedOut(request, options)) {
    (request as Marked)[GIVEN] = {};
    return { ids: {}, cookies: [] };
  }
  const {
    anonymousId = VISITOR.prefix + crypto.randomUUID(),
    sessionId = SESSION.prefix + crypto.randomUUID(),
  } = { ...carriedIds(request), ...(request as Marked)[GIVEN] };
  (request as Marked)[GIVEN] = { anonymousId, sessionId };

  const attributes = { domain: options.domain, secure: options.secure ?? isHttps(request) };
  const isStored = (kind: IdKind, id: string) => cookieValues(request, kind.cookie).includes(id);
  const cookies = [setCookie(SESSION, sessionId, attributes)];
  // Renewed once a session, so that it never runs out for a visitor who returns.
  if (!isStored(VISITOR, anonymousId) || !isStored(SESSION, sessionId)) {
    cookies.unshift(setCookie(VISITOR, anonymousId, attributes));
  }
  return { ids: { anonymousId, sessionId }, cookies };
}

/** A query string, without `?`, that carries the ids to another domain. */
export function getTrackingParams({ anonymousId = '', sessionId = '' }: TrackingIds): string {
  const parameters = new URLSearchParams();
  if (VISITOR.pattern.test(anonymousId)) parameters.set(VISITOR.parameter, anonymousId);
  if (SESSION.pattern.test(sessionId)) parameters.set(SESSION.parameter, sessionId);
  return parameters.toString();
}

/** `Set-Cookie` values that forget the visitor. Give the `domain` that the ids were set with. */
export function clearTrackingIds(options: CookieOptions = {}): string[] {
  return [VISITOR, SESSION].map((kind) => setCookie(kind, undefined, options));
}
