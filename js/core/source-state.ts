// What the OpenFeature provider asks about a manager's source.
import type { Exposure } from 'halyard-flags';
import type { Outage, Revisions, SourceState } from './internal';
import type { Supervisor } from './supervisor';

export function sourceState(supervisor: Supervisor): SourceState {
  return {
    isOfrep: () => supervisor.options.ofrepUrl !== undefined,
    isDestroyed: () => supervisor.isDestroyed,
    defaultUser: () => supervisor.engine.command<Exposure['user']>('user') ?? {},
    revisions: () => supervisor.engine.command<Revisions>('revisions'),
    outage() {
      const outage = supervisor.engine.command<Outage | null>('outage');
      if (outage !== undefined) return outage;
      // The engine has panicked.
      const failure = supervisor.lastError;
      return failure && { failure, isCertain: true, hasValues: false };
    },
  };
}
