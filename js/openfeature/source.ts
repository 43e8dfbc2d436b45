import type { ServerFlagsManager } from 'halyard-flags';
import { type Internals, SOURCE_STATE, type SourceState } from '../core/internal';

/** A test's stand-in for a manager has the public methods alone. */
export function sourceOf(manager: ServerFlagsManager): SourceState {
  return (
    (manager as Partial<Internals>)[SOURCE_STATE]?.() ?? {
      isOfrep: () => false,
      isDestroyed: () => false,
      defaultUser: () => ({}),
      revisions: () => undefined,
      outage() {
        const { flags, lastError: failure } = manager.getSnapshot();
        const hasValues = Object.values(flags).some((result) => !result.error);
        return failure && { failure, isCertain: true, hasValues };
      },
    }
  );
}
