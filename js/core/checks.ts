// Checks of options. Each gives the value in the form that is kept, or throws a TypeError that
// says which option it is, what was expected and what came.

export type Check<T> = (value: unknown, name: string) => T;

export type Checked<Checks extends Record<string, Check<unknown>>> = {
  [Name in keyof Checks]?: ReturnType<Checks[Name]> | undefined;
};

function describe(value: unknown, name: string): string {
  if (typeof value === 'string') {
    const mayBeSecret =
      /^(apiKey|headers|ca|user|redis|proxy)\b|^(unleash|growthbook)(\.token|\.\w+Key)?$/.test(
        name,
      ) ||
      /[@?]/.test(value) ||
      value.length > 60;
    return mayBeSecret && value.trim() ? 'a string that is not one' : JSON.stringify(value);
  }
  if (Array.isArray(value)) return 'an array';
  if (typeof value === 'function') return 'a function';
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

export function refuse(name: string, expected: string, value: unknown): never {
  throw new TypeError(`option "${name}" must be ${expected}, received ${describe(value, name)}`);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Checks the options that are given. One given as `undefined` or `null` takes its default. */
export function checkAll<Checks extends Record<string, Check<unknown>>>(
  given: unknown,
  checks: Checks,
): Checked<Checks> {
  if (!isRecord(given)) return refuse('config', 'an object', given);
  const checked: Record<string, unknown> = {};
  for (const name in given) {
    const value = given[name];
    const check = Object.hasOwn(checks, name) ? checks[name] : undefined;
    if (check) {
      checked[name] = value === undefined || value === null ? undefined : check(value, name);
      continue;
    }
    // Other names pass, since programs share one object between clients.
    const meant = Object.keys(checks).find((known) => known.toLowerCase() === name.toLowerCase());
    if (meant) throw new TypeError(`option "${name}" is unknown; did you mean "${meant}"?`);
  }
  return checked as Checked<Checks>;
}

/** Where a misspelt option would do harm: a lost `optOut` tracks those who said no. */
export function onlyKnown(options: object, known: readonly string[], prefix = ''): void {
  const stray = Object.keys(options).find((name) => !known.includes(name));
  if (stray)
    throw new TypeError(`option "${prefix}${stray}" is unknown; expected ${known.join(', ')}`);
}

export const text: Check<string> = (value, name) =>
  typeof value === 'string' ? value : refuse(name, 'a string', value);

export const boolean: Check<boolean> = (value, name) =>
  typeof value === 'boolean' ? value : refuse(name, 'true or false', value);

export function callback<F>(): Check<F> {
  return (value, name) =>
    typeof value === 'function' ? (value as F) : refuse(name, 'a function', value);
}

export function optionalCallback(value: unknown, name: string): void {
  if (value !== undefined) callback()(value, name);
}

/** An object that has these methods. */
export function having<T>(expected: string, ...methods: (keyof T & string)[]): Check<T> {
  return (value, name) =>
    methods.every((method) => typeof (value as Record<string, unknown>)[method] === 'function')
      ? (value as T)
      : refuse(name, expected, value);
}

/** Milliseconds that a timer can hold. */
export function delay(least: number): Check<number> {
  return (value, name) =>
    typeof value === 'number' && value >= least && value < 2 ** 31
      ? Math.ceil(value)
      : refuse(name, `a number of milliseconds from ${least} to ${2 ** 31 - 1}`, value);
}

/** Milliseconds, where `Infinity` is for ever. */
export const age: Check<number> = (value, name) =>
  typeof value === 'number' && value >= 0
    ? value
    : refuse(name, 'a number of milliseconds, 0 or more', value);

export function count(least: number, most = 2 ** 32 - 1): Check<number> {
  return (value, name) =>
    typeof value === 'number' && value >= least && Math.floor(value) === value
      ? Math.min(value, most)
      : refuse(name, `a whole number, ${least} or more`, value);
}

export function parseUrl(value: unknown, schemes: readonly string[]): string | undefined {
  if (typeof value !== 'string' && !(value instanceof URL)) return undefined;
  const url = URL.canParse(String(value)) ? new URL(value) : undefined;
  if (!url?.hostname || !schemes.includes(url.protocol)) return undefined;
  // The core reads a host in Punycode only. Any other URL stays as written: Redis knows it so.
  const text = String(value).trim();
  return text.toLowerCase().includes(url.hostname) ? text : url.href;
}

export const HTTP = ['http:', 'https:'];

export const httpUrl: Check<string> = (value, name) =>
  parseUrl(value, HTTP) ?? refuse(name, 'an http or https URL', value);

/** Text that an HTTP header can carry. */
export const token: Check<string> = (value, name) =>
  typeof value === 'string' && /^[ -~]*$/.test(value.trim())
    ? value.trim()
    : refuse(name, 'a string of printable ASCII', value);

/** The value's JSON text. */
export function json(
  value: unknown,
  name: string,
  replacer?: (name: string, value: unknown) => unknown,
): string {
  try {
    const written = JSON.stringify(value, replacer);
    if (written !== undefined) return written;
  } catch {}
  return refuse(name, 'a value that JSON can hold', value);
}
