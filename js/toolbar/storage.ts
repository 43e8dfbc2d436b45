// Storage can be absent, forbidden, full or garbled, and none of that is an error.

/** Values by key. No payload is stored, since it may be one user's own. */
export type Overrides = ReadonlyMap<string, unknown>;

export const STORAGE_KEY = 'halyard-toolbar';
const VERSION = 1;

export function load(): Overrides {
  try {
    const { version, overrides } = JSON.parse(localStorage.getItem(STORAGE_KEY) as string);
    if (version === VERSION) return new Map(Object.entries(overrides));
  } catch {}
  return new Map();
}

export function save(overrides: Overrides): void {
  try {
    const record = { version: VERSION, overrides: Object.fromEntries(overrides) };
    if (overrides.size === 0) localStorage.removeItem(STORAGE_KEY);
    else localStorage.setItem(STORAGE_KEY, JSON.stringify(record));
  } catch {}
}
