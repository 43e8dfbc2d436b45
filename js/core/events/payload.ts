// From what the application gives to the JSON that the collector takes. Rust checks its limits.
import type { BatchEventInput, CustomEventInput, IdentifyInput } from 'halyard-flags';
import { bigintAsText } from '../json';
import type { Options } from './options';

/** The event that middleware is shown: the client's defaults and global properties applied. */
export function enrich(
  event: CustomEventInput,
  options: Options,
  globals: object,
): BatchEventInput {
  const { properties } = event;
  const isMergeable = typeof (properties ?? {}) === 'object' && !Array.isArray(properties);
  return {
    type: 'custom',
    name: event.name,
    eventId: event.eventId,
    timestamp: event.timestamp ?? Date.now(),
    properties: isMergeable ? { ...globals, ...properties } : properties,
    anonymousId: event.anonymousId,
    sessionId: event.sessionId,
    profileId: event.profileId,
    websiteId: event.websiteId ?? options.websiteId,
    namespace: event.namespace ?? options.namespace,
    source: event.source ?? options.source,
    anonymizeVisitorIds: event.anonymizeVisitorIds ?? options.anonymizeVisitorIds,
  };
}

/** The collector refuses `null`. Ids are treated as a user's are. */
function id(value: unknown): unknown {
  if (value === null || value === '') return undefined;
  return typeof value === 'bigint' || Number.isFinite(value) ? String(value) : value;
}

export function stringify(payload: object): string {
  try {
    return JSON.stringify(payload);
  } catch {
    // A replacer would slow every event down.
    return JSON.stringify(payload, bigintAsText);
  }
}

/** @throws if it is cyclic, or a getter throws. */
export function eventJson(event: BatchEventInput): string {
  return stringify({
    name: event.name,
    eventId: id(event.eventId),
    timestamp: Math.floor(event.timestamp === 0 ? Date.now() : (event.timestamp ?? Date.now())),
    properties: event.properties ?? undefined,
    anonymousId: id(event.anonymousId),
    sessionId: id(event.sessionId),
    profileId: id(event.profileId),
    websiteId: id(event.websiteId),
    namespace: id(event.namespace),
    source: id(event.source),
    anonymizeVisitorIds: event.anonymizeVisitorIds ?? undefined,
  });
}

/** @throws as `eventJson` does. */
export function identityJson(input: IdentifyInput, options: Options): string {
  const { profileId } = input;
  return stringify({
    profileId: id(typeof profileId === 'string' ? profileId.trim() : profileId),
    websiteId: id(input.websiteId ?? options.websiteId),
    anonymousId: id(input.anonymousId),
    traits: input.traits ?? undefined,
  });
}
