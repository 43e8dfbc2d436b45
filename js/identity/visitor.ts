// What the framework helpers share: their options, and joining a visitor's id to a user.
import type { UserContext } from 'halyard-flags';
import { checkCookieOptions } from './cookies';
import type { TrackingOptions } from './index';

export type MaybeUser = UserContext | null | undefined;

export function checkFunction(value: unknown, name: string): void {
  if (value === undefined || typeof value === 'function') return;
  throw new TypeError(`option "${name}" must be a function, received ${typeof value}`);
}

/** Gives `undefined` if visitors get no ids. */
export function trackingOptions<R>(
  option: boolean | TrackingOptions<R> | undefined,
): TrackingOptions<R> | undefined {
  if (!option) return undefined;
  if (option === true) return {};
  if (typeof option !== 'object') {
    throw new TypeError(
      `option "anonymousId" must be true, false or an object, received ${typeof option}`,
    );
  }
  checkCookieOptions(option);
  checkFunction(option.optOut, 'anonymousId.optOut');
  return option;
}

export function withAnonymousId(user: MaybeUser, id: string | undefined): UserContext | undefined {
  if (id === undefined) return user ?? undefined;
  if (user === undefined || user === null) return { anonymousId: id };
  // The manager says what is wrong with it.
  if (typeof user !== 'object') return user;
  // By name, since a spread would lose the getters of a model's instance.
  const { userId, email, organizationId, teamId, anonymousId, properties, customAttributes } = user;
  return {
    userId,
    email,
    organizationId,
    teamId,
    anonymousId: anonymousId ?? id,
    properties: properties ?? customAttributes,
  };
}
