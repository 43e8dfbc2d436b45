// What the other entry points may ask of a manager, beyond its public methods. Each is bundled
// apart from the core, so they meet at registered symbols.
import type { UserContext } from 'halyard-flags';

export const CAPTURE = Symbol.for('halyard-flags.capture');
/** On a user that was made from another: the application's own object, for warnings. */
export const SOURCE = Symbol.for('halyard-flags.source');

export interface Internals {
  [CAPTURE](user: unknown): unknown;
}

/** The user as they are now, for reads of this manager that come later. */
export function captureUser(manager: object, user: UserContext): UserContext {
  // An application's stand-in for a manager has no internals.
  return ((manager as Partial<Internals>)[CAPTURE]?.(user) ?? { ...user }) as UserContext;
}
