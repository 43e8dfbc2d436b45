// What the framework helpers share: their options, and joining a visitor's id to a user.
import type { UserContext } from 'halyard-flags';
import { SOURCE } from '../core/internal';
import { checkCookieOptions } from './cookies';
import type { TrackingOptions } from './index';

export type MaybeUser = UserContext | null | undefined;

/** `undefined` where visitors get no ids. */
export type VisitorId = string | null | undefined;

export function checkFunction(value: unknown, name: string): void {
  if (value === undefined || typeof value === 'function') return;
  throw new TypeError(`option "${name}" must be a function, received ${typeof value}`);
}

export const TRACKING_OPTIONS = ['optOut', 'domain', 'secure'];

/** A misspelt or misplaced `optOut` would track those who said no. */
export function checkNames(options: object, known: readonly string[]): void {
  const stray = Object.keys(options).find((name) => !known.includes(name));
  if (stray) throw new TypeError(`option "${stray}" is unknown; expected ${known.join(', ')}`);
}

export function refusesConsent<R>(request: R, { optOut }: TrackingOptions<R>): boolean {
  const answer: unknown = optOut?.(request);
  if (!(answer instanceof Promise)) return Boolean(answer);
  answer.catch(() => {});
  throw new TypeError('option "optOut" must return a boolean, received a promise');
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
  checkNames(option, TRACKING_OPTIONS);
  checkCookieOptions(option);
  checkFunction(option.optOut, 'anonymousId.optOut');
  return option;
}

/** `id` is `null` for a visitor who opted out, who is no more the default user than others are. */
export function withAnonymousId(user: MaybeUser, id: VisitorId): UserContext | undefined {
  if (id === undefined) return user ?? undefined;
  if (user === undefined || user === null) return id === null ? {} : { anonymousId: id };
  // The manager says what is wrong with it.
  if (id === null || typeof user !== 'object') return user;
  // By name, since a spread would lose the getters of a model's instance.
  const { userId, email, organizationId, teamId, anonymousId, properties, customAttributes } = user;
  const joined = {
    userId,
    email,
    organizationId,
    teamId,
    anonymousId: anonymousId ?? id,
    properties: properties ?? customAttributes,
    [SOURCE]: user,
  };
  return joined;
}

/** For the application, which may hand it to React, and React refuses symbols. */
export function withoutSource(user: UserContext | undefined): UserContext | undefined {
  if (!(SOURCE in Object(user))) return user;
  const { [SOURCE]: _, ...plain } = user as UserContext & { [SOURCE]: unknown };
  return plain;
}
