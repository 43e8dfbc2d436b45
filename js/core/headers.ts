// The option `headers`: fixed ones, or a function that is asked before requests go.
import * as check from './checks';

export type HeaderList = [name: string, value: string][];
export type HeadersFunction = () => unknown;

export function checkHeaders(value: unknown, name: string): HeaderList {
  if (!check.isRecord(value)) return check.refuse(name, 'an object of strings', value);
  const entries =
    Symbol.iterator in value ? [...(value as Iterable<[string, unknown]>)] : Object.entries(value);
  // In one order and case, since a fleet is known by its headers.
  const given = entries
    .filter(([, text]) => text !== undefined)
    .map(([header, text]) => [header.toLowerCase(), text] as const)
    .sort(([a], [b]) => (a < b ? -1 : 1));
  return given.map(([header, text]) => {
    // What follows a stray colon or space may be a credential.
    const valid = /^[\w!#$%&'*+.^`|~-]*/.exec(header)?.[0];
    if (!valid || valid !== header) {
      throw new TypeError(
        `option "${name}" must have valid names, received one that begins "${valid}"`,
      );
    }
    return [header, check.token(text, `${name}.${header}`)];
  });
}

/** It never rejects. What the function threw is left out, since it may quote a credential. */
export async function askForHeaders(
  ask: HeadersFunction,
): Promise<{ Ok: HeaderList } | { Err: string }> {
  let given: unknown;
  try {
    given = await ask();
  } catch {
    return { Err: 'the "headers" function threw' };
  }
  try {
    return { Ok: checkHeaders(given, 'headers') };
  } catch {
    return { Err: 'the "headers" function must return an object of valid headers' };
  }
}
