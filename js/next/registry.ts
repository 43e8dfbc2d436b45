// One manager for each configuration in a process, however often a module is evaluated.
import { createServerFlagsManager, type FlagsConfig, type ServerFlagsManager } from 'halyard-flags';

/** Options that hold code, of which every bundle and every reload has its own copy. */
const CODE = new Set(['onError', 'onExposure', 'onEvaluation', 'exposures', 'logger', 'waitUntil']);

const REGISTRY = Symbol.for('halyard-flags.next.managers');
/** Weak, so that the manager of a configuration that was edited away is collected. */
type Registry = Map<string, WeakRef<ServerFlagsManager>>;

function fingerprint(config: FlagsConfig): string {
  const data = Object.entries(config).map(([name, value]) => [
    name,
    CODE.has(name) ? Boolean(value) : value,
  ]);
  return JSON.stringify(data, (_, value) => {
    if (typeof value === 'bigint' || value === Infinity) return [typeof value, String(value)];
    const isCollection = value instanceof Headers || value instanceof Set || value instanceof Map;
    return isCollection ? [...value] : value;
  });
}

export function sharedManager(config: FlagsConfig): ServerFlagsManager {
  // Two functions with the same text may give the headers of different projects.
  if (typeof config.headers === 'function') return createServerFlagsManager(config);
  const shared = globalThis as { [REGISTRY]?: Registry };
  shared[REGISTRY] ??= new Map();
  const registry = shared[REGISTRY];
  for (const [key, manager] of registry) if (!manager.deref()) registry.delete(key);

  const key = fingerprint(config);
  let manager = registry.get(key)?.deref();
  if (manager && manager.explain('any').result?.error?.code !== 'DESTROYED') {
    // An edited callback takes effect, and the cache stays.
    manager.updateConfig(
      Object.fromEntries(Object.entries(config).filter(([name]) => CODE.has(name))),
    );
  } else {
    manager = createServerFlagsManager(config);
    registry.set(key, new WeakRef(manager));
  }
  return manager;
}
