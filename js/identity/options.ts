// The options of visitors' ids, which the framework helpers take too.
import * as check from '../core/checks';
import { type CookieOptions, checkCookieOptions } from './cookies';
import type { RequestLike } from './request';

export interface TrackingOptions<R = RequestLike> extends CookieOptions {
  /** Whether this visitor has opted out. `Sec-GPC: 1` and `DNT: 1` always opt out. */
  optOut?: ((request: R) => boolean) | undefined;
}

export const TRACKING_OPTIONS = ['optOut', 'domain', 'secure'];

export function refusesConsent<R>(request: R, { optOut }: TrackingOptions<R>): boolean {
  const answer: unknown = optOut?.(request);
  if (!(answer instanceof Promise)) return Boolean(answer);
  answer.catch(() => {});
  throw new TypeError('option "optOut" must return a boolean, received a promise');
}

/** Checks a framework helper's options. Gives `undefined` if visitors get no ids. */
export function checkHelperOptions<R>(options: {
  user?: unknown;
  anonymousId?: boolean | TrackingOptions<R> | undefined;
}): TrackingOptions<R> | undefined {
  check.onlyKnown(options, ['user', 'anonymousId']);
  check.optionalCallback(options.user, 'user');
  const option = options.anonymousId;
  if (!option) return undefined;
  if (option === true) return {};
  if (typeof option !== 'object') check.refuse('anonymousId', 'true, false or an object', option);
  check.onlyKnown(option, TRACKING_OPTIONS);
  checkCookieOptions(option);
  check.optionalCallback(option.optOut, 'anonymousId.optOut');
  return option;
}
