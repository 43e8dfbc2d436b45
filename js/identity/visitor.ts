// Joining a visitor's id to a user, for the framework helpers.
import type { UserContext } from 'halyard-flags';
import { SOURCE } from '../core/internal';

export type MaybeUser = UserContext | null | undefined;

/** `undefined` where visitors get no ids. */
export type VisitorId = string | null | undefined;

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
