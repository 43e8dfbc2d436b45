// The option `flags` as JSON. What JSON would drop must not widen a rule or turn a flag on.
import * as check from './checks';
import { fromCollection } from './json';

/** With what JSON would leave out as `null`, which is refused wherever it is no value. */
function keep(given: unknown): unknown {
  const value = fromCollection(given);
  if (Array.isArray(value)) return value.map(keep);
  if (typeof value === 'function' || typeof value === 'symbol') return null;
  if (!check.isRecord(value) || 'toJSON' in value) return value ?? null;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, keep(member)]));
}

function replacer(name: string, value: unknown): unknown {
  const isMatch = name === 'match' || name === '$segments';
  const isNeeded = name === 'percentage' || (name === 'defaultValue' && value === undefined);
  return (isMatch && value !== undefined) || isNeeded ? keep(value) : fromCollection(value);
}

export function flagsJson(flags: object, name: string): string {
  return check.json(flags, name, replacer);
}
