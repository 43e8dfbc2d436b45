// What the other entry points may ask of a manager, beyond its public methods. Each is bundled
// apart from the core, so they meet at registered symbols. An application's test may give them
// a stand-in for the manager, which has the public methods alone.
import type {
  Exposure,
  FlagResult,
  FlagsFailure,
  ServerFlagsManager,
  UserContext,
} from 'halyard-flags';
import { suits } from './json';

export const CAPTURE = Symbol.for('halyard-flags.capture');
export const READ_TYPED = Symbol.for('halyard-flags.readTyped');
/** On an event client: its option `websiteId`. */
export const WEBSITE = Symbol.for('halyard-flags.website');
/** On a user that was made from another: the application's own object, for warnings. */
export const SOURCE = Symbol.for('halyard-flags.source');
/** On a user: the `userId` that an OFREP service is sent, where that is not the `targetingKey`. */
export const OFREP_USER_ID = Symbol.for('halyard-flags.ofrepUserId');
export const SOURCE_STATE = Symbol.for('halyard-flags.sourceState');

/** This and `Revisions` are described in src/manager/source_state.rs. */
export interface Outage {
  failure: FlagsFailure;
  isCertain: boolean;
  hasValues: boolean;
}

export interface Revisions {
  rules: [key: string, revision: string][];
  hasSet: boolean;
}

export interface SourceState {
  isOfrep(): boolean;
  isDestroyed(): boolean;
  defaultUser(): Exposure['user'];
  revisions(): Revisions | undefined;
  outage(): Outage | null;
}

export interface TypedRead {
  result: FlagResult;
  /** Whether the source gave a value. If not, the result's is only a default. */
  hasValue: boolean;
  /** What `getValue` gives with this fallback. */
  value: unknown;
}

/** Whether the caller will use a value, where that is not decided by the fallback's JSON type. */
export type Accepts = (value: unknown) => boolean;

export interface Internals {
  [READ_TYPED](
    key: string,
    fallback: unknown,
    user?: UserContext,
    accepts?: Accepts,
  ): Promise<TypedRead>;
  [CAPTURE](user: unknown): unknown;
  [SOURCE_STATE](): SourceState;
}

/** The user as they are now, for reads of this manager that come later. */
export function captureUser(manager: object, user: UserContext): UserContext {
  return ((manager as Partial<Internals>)[CAPTURE]?.(user) ?? { ...user }) as UserContext;
}

/** `getValue`, but awaited. A value that the caller does not take is no exposure. */
export function readTyped(
  manager: ServerFlagsManager,
  key: string,
  fallback: unknown,
  user: UserContext | undefined,
  accepts?: Accepts,
): Promise<TypedRead> {
  const internals: Partial<Internals> = manager as object;
  if (internals[READ_TYPED]) return internals[READ_TYPED](key, fallback, user, accepts);
  return manager.getFlag(key, user).then((result) => {
    const hasValue = !result.error && result.reason !== 'NOT_FOUND';
    const isTaken = fallback === undefined || (hasValue && suits(result.value, fallback));
    return { result, hasValue, value: isTaken ? result.value : fallback };
  });
}
