// JSON values as several entry points see them. It imports nothing, so any may bundle it.

function jsonType(value: unknown): string {
  return value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;
}

/** Whether a read with this fallback takes `value`. No fallback, or `null`, takes any. */
export function suits(value: unknown, fallback: unknown): boolean {
  return fallback === undefined || fallback === null || jsonType(fallback) === jsonType(value);
}

/** Unlike `instanceof`, this holds across realms and through a framework's proxies. */
export function kindOf(value: object): unknown {
  return (value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
}

/** A `Set` as a list and a `Map` as an object, where JSON would leave both empty. */
export function fromCollection(value: unknown): unknown {
  const kind = typeof value === 'object' && value !== null ? kindOf(value) : undefined;
  if (kind === 'Set') return [...(value as Set<unknown>)];
  if (kind !== 'Map') return value;
  // No rule can name a key that is an object.
  const entries = [...(value as Map<PropertyKey, unknown>)].filter(([key]) => Object(key) !== key);
  return Object.fromEntries(entries);
}

/** A replacer for `JSON.stringify`, which would throw on a bigint. */
export function bigintAsText(_: string, value: unknown): unknown {
  return typeof value === 'bigint' ? `${value}` : value;
}
