// JSON values as several entry points see them. It imports nothing, so any may bundle it.

function jsonType(value: unknown): string {
  return value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;
}

/** Whether a read with this fallback takes `value`. No fallback, or `null`, takes any. */
export function suits(value: unknown, fallback: unknown): boolean {
  return fallback === undefined || fallback === null || jsonType(fallback) === jsonType(value);
}

/** A replacer for `JSON.stringify`, which would throw on a bigint. */
export function bigintAsText(_: string, value: unknown): unknown {
  return typeof value === 'bigint' ? `${value}` : value;
}
