// JSON values as several entry points see them. It imports nothing, so any may bundle it.

export function jsonType(value: unknown): string {
  return value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;
}

/** A replacer for `JSON.stringify`, which would throw on a bigint. */
export function bigintAsText(_: string, value: unknown): unknown {
  return typeof value === 'bigint' ? `${value}` : value;
}
