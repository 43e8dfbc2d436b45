// OpenFeature's contexts to users, and results to OpenFeature's details.
import {
  ErrorCode,
  type EvaluationContext,
  type ResolutionDetails,
  type TrackingEventDetails,
} from '@openfeature/server-sdk';
import type { CustomEventInput, FlagErrorCode, FlagResult, UserContext } from 'halyard-flags';
import { OFREP_USER_ID, type SourceState, type TypedRead } from '../core/internal';

/** Any other reason is OpenFeature's already, or the service's own. */
const REASONS = new Map([
  ['USER_RULE_MATCH', 'TARGETING_MATCH'],
  ['TARGET_GROUP_MATCH', 'TARGETING_MATCH'],
  ['MULTIVARIANT_EVALUATED', 'SPLIT'],
  ['ROLLOUT_ENABLED', 'SPLIT'],
  ['ROLLOUT_DISABLED', 'SPLIT'],
  ['BOOLEAN_DEFAULT', 'DEFAULT'],
  ['DEPENDENCY_NOT_SATISFIED', 'DEFAULT'],
  ['OVERRIDE', 'STATIC'],
]);

const CODES: Partial<Record<FlagErrorCode, ErrorCode>> = {
  INVALID_CONTEXT: ErrorCode.INVALID_CONTEXT,
  INVALID_RESPONSE: ErrorCode.PARSE_ERROR,
  INVALID_RULES: ErrorCode.PARSE_ERROR,
  DESTROYED: ErrorCode.PROVIDER_FATAL,
};

/** Those of a service's codes that OpenFeature has, and that are about one evaluation. */
const SERVICE_CODES = [
  ErrorCode.PARSE_ERROR,
  ErrorCode.TYPE_MISMATCH,
  ErrorCode.TARGETING_KEY_MISSING,
  ErrorCode.INVALID_CONTEXT,
  ErrorCode.PROVIDER_NOT_READY,
];

type Failure = NonNullable<FlagResult['error']>;

function toErrorCode({ code, serviceCode }: Failure): ErrorCode {
  const known = serviceCode ? SERVICE_CODES.find((each) => each === serviceCode) : CODES[code];
  return known ?? ErrorCode.GENERAL;
}

export function describe({ code, message }: Failure): string {
  return `${code}: ${message}`;
}

/** An empty context stands for the manager's default user. */
export function toUser(context: EvaluationContext, source: SourceState): UserContext | undefined {
  if (Object.keys(context).length === 0) return undefined;
  const { targetingKey, userId, email, organizationId, teamId, anonymousId, ...properties } =
    context;
  const id = targetingKey || userId;
  // The manager refuses a field of the wrong type, with INVALID_CONTEXT.
  const user = {
    userId: id,
    email,
    organizationId,
    teamId,
    anonymousId,
    properties,
  } as UserContext;
  const hasBoth = userId !== id && (userId ?? '') !== '';
  return hasBoth && source.isOfrep() ? Object.assign(user, { [OFREP_USER_ID]: userId }) : user;
}

/** It has the ids that the user's exposures have, so that the two can be joined. */
export function toEvent(
  name: string,
  { userId, anonymousId }: UserContext,
  details: TrackingEventDetails | undefined,
): CustomEventInput {
  // The event client reads ids as a manager does.
  return { name, profileId: userId, anonymousId, properties: { ...details } } as CustomEventInput;
}

/** To OpenFeature a list is an object too. */
export function isOfType(value: unknown, type: string): boolean {
  return value !== null && typeof value === type;
}

export function toDetails<T>(
  key: string,
  read: TypedRead,
  type: string,
  fallback: T,
): ResolutionDetails<T> {
  const { enabled, value, variant, reason, error, stale, metadata } = read.result;
  const failed = (errorCode: ErrorCode, errorMessage: string): ResolutionDetails<T> => {
    return { value: fallback, reason: 'ERROR', errorCode, errorMessage };
  };
  if (error) return failed(toErrorCode(error), describe(error));
  if (reason === 'NOT_FOUND') return failed(ErrorCode.FLAG_NOT_FOUND, `flag ${key} not found`);
  if (reason === 'SESSION_PENDING') {
    return failed(ErrorCode.PROVIDER_NOT_READY, 'the manager is pending');
  }

  const details = {
    reason: stale ? 'STALE' : (REASONS.get(reason) ?? reason),
    flagMetadata: { ...metadata, sourceReason: reason },
  };
  if (!read.hasValue) return { ...details, value: fallback };
  if (isOfType(value, type)) {
    // A flag that was killed keeps its default as its value, and that may be `true`.
    const served = (type === 'boolean' ? enabled && value : value) as T;
    return { ...details, value: served, ...(variant === undefined ? {} : { variant }) };
  }
  // `false` and `null` are how a flag of any type is off.
  if (value === false || value === null || (type === 'boolean' && reason === 'DISABLED')) {
    return { ...details, value: type === 'boolean' ? (false as T) : fallback };
  }
  return failed(
    ErrorCode.TYPE_MISMATCH,
    `the flag's value is of type ${typeof value}, not ${type}`,
  );
}
