// A manager says only that something changed; OpenFeature wants to know what.
import { isDeepStrictEqual } from 'node:util';
import { type OpenFeatureEventEmitter, ProviderEvents } from '@openfeature/server-sdk';
import type { FlagsSnapshot, ServerFlagsManager } from 'halyard-flags';

function mayHaveChanged(manager: ServerFlagsManager, old: FlagsSnapshot, now: FlagsSnapshot) {
  const differs = (key: string): boolean => {
    const [before, after] = [old.flags[key], now.flags[key]];
    return (
      before?.enabled !== after?.enabled ||
      before?.variant !== after?.variant ||
      !isDeepStrictEqual([before?.value, before?.payload], [after?.value, after?.payload])
    );
  };
  const keys = Object.keys({ ...old.flags, ...now.flags });
  const isFirstRead = (key: string): boolean =>
    !Object.hasOwn(old.flags, key) && manager.explain(key).source === 'cache';
  if (keys.some((key) => differs(key) && !isFirstRead(key))) return true;
  // Rules may have changed for other users than the default one, which no snapshot shows.
  const isNewFailure = now.lastError !== null && now.lastError.message !== old.lastError?.message;
  return !isNewFailure && keys.some((key) => manager.explain(key).source === 'rules');
}

/** Emits the manager's news from now on. Returns a function that stops it. */
export function relayEvents(
  manager: ServerFlagsManager,
  events: OpenFeatureEventEmitter,
): () => void {
  let last = manager.getSnapshot();
  return manager.subscribe(() => {
    const [old, now] = [last, manager.getSnapshot()];
    last = now;
    if (now.lastError && !old.lastError) {
      const { code, message } = now.lastError;
      events.emit(ProviderEvents.Error, { message: `${code}: ${message}` });
    } else if (old.lastError && !now.lastError) {
      events.emit(ProviderEvents.Ready);
    }
    if (mayHaveChanged(manager, old, now)) events.emit(ProviderEvents.ConfigurationChanged);
  });
}
