// Writes values into the buffer that Rust reads in place. src/model/wire.rs gives the layout.
import { runtime } from '#runtime';
import { isoText } from './dates';
import { invalid } from './invalid-input';
import { fromCollection, kindOf } from './json';
import type { Part, Projection } from './projection';

type Fields = Record<string, unknown>;

export const MAX_KEY_LENGTH = 128;
export const MAX_USER_BYTES = 65_536;
const MAX_DEPTH = 32;
/** Up to this length, a loop beats a call into Node. */
const SHORT_TEXT = 64;
const LIMIT = 2 + 3 * MAX_KEY_LENGTH + MAX_USER_BYTES;
export const NULL = 0;
const FALSE = 1;
export const TRUE = 2;
export const NUMBER = 3;
export const TEXT = 4;
export const ARRAY = 5;
export const OBJECT = 6;
export const BIGINT = 7;

/** The slack lets one short write start at the limit unchecked. */
export const buffer = new Uint8Array(LIMIT + 2 * SHORT_TEXT);
export const numbers = new DataView(buffer.buffer);
export const utf8 = runtime.utf8(buffer);
// V8 makes the first free inside `for…in`, which it does not for `Object.hasOwn`.
const { hasOwnProperty: owns, propertyIsEnumerable: lists } = Object.prototype;

export const TOO_LARGE = invalid('the user is larger than the limit of 64 KiB');
const TOO_DEEP = invalid(`the user is cyclic, or deeper than the limit of ${MAX_DEPTH} levels`);

/*
 * A getter or a toJSON may itself read a flag, and that read needs the buffer while ours is half
 * written. So a write that finds another under way first copies the buffer to `displaced`, and the
 * interrupted one puts it back before it writes again. So `resume` stands between any code of the
 * application's and the next write.
 */
export const progress: { writers: number; displaced: Uint8Array | undefined } = {
  writers: 0,
  displaced: undefined,
};

export function resume(): void {
  if (progress.displaced === undefined) return;
  buffer.set(progress.displaced);
  progress.displaced = undefined;
}

export function writeText(text: string, at: number): number {
  if (at > LIMIT) throw TOO_LARGE;
  const length = text.length;
  if (length > SHORT_TEXT) return writeLongText(text, at);
  let bits = 0;
  let i = 0;
  for (; i + 3 < length; i += 4) {
    const a = text.charCodeAt(i);
    const b = text.charCodeAt(i + 1);
    const c = text.charCodeAt(i + 2);
    const d = text.charCodeAt(i + 3);
    bits |= a | b | c | d;
    numbers.setInt32(at + 2 + i, a | (b << 8) | (c << 16) | (d << 24), true);
  }
  for (; i < length; i++) {
    const unit = text.charCodeAt(i);
    bits |= unit;
    buffer[at + 2 + i] = unit;
  }
  if (bits > 0x7f) return writeLongText(text, at);
  numbers.setUint16(at, length, true);
  return at + 2 + length;
}

/** Half an emoji becomes U+FFFD. A text that is cut short here has passed the limit. */
function writeLongText(text: string, at: number): number {
  if (text.length > MAX_USER_BYTES) throw TOO_LARGE;
  return closeBlock(at, at + 2 + utf8.write(text, at + 2));
}

function closeBlock(at: number, end: number): number {
  resume();
  if (end > LIMIT) throw TOO_LARGE;
  numbers.setUint16(at, end - at - 2, true);
  return end;
}

export function toJson(value: object, name: string | number): unknown {
  const convert = (value as { toJSON?: unknown }).toJSON;
  if (typeof convert === 'function') {
    return isoText(value) ?? convert.call(value, String(name));
  }
  // The first test is the cheaper, and settles most.
  if (value.constructor === Object || kindOf(value) === undefined) return value;
  if ((value as Set<unknown>).size > MAX_USER_BYTES) throw TOO_LARGE;
  return fromCollection(value);
}

/** The value as `JSON.stringify` sees it; `undefined` for one that it leaves out. */
export function simplify(value: unknown, name: string | number): unknown {
  const plain = typeof value === 'object' && value !== null ? toJson(value, name) : value;
  if (typeof plain === 'function' || typeof plain === 'symbol') return undefined;
  if (typeof plain !== 'object' || plain === null || Array.isArray(plain)) return plain;
  const isBoxed =
    plain instanceof String ||
    plain instanceof Number ||
    plain instanceof Boolean ||
    plain instanceof BigInt;
  return isBoxed ? plain.valueOf() : plain;
}

export function writeEntries(object: object, start: number, depth: number): number {
  let at = start;
  for (const name in object) {
    if (!owns.call(object, name)) continue;
    const given = (object as Fields)[name];
    if (typeof given === 'string') at = writeTextEntry(name, given, at);
    else at = writeEntry(name, given, at, depth);
  }
  return at;
}

/** The usual kind, apart so that V8 inlines it. */
function writeTextEntry(name: string, text: string, start: number): number {
  resume();
  const at = writeText(name, start);
  buffer[at] = TEXT;
  return writeText(text, at + 1);
}

function writeEntry(name: string, given: unknown, start: number, depth: number): number {
  const value = simplify(given, name);
  if (value === undefined) return start;
  resume();
  return writeValue(value, writeText(name, start), depth);
}

/** Those of the entries that `writeEntries` would write which the projection names. */
export function writeNamedEntries(
  object: object,
  projection: Projection,
  start: number,
  depth: number,
): number {
  let at = start;
  if (projection.prefersLookups()) {
    for (const part of projection.parts) {
      if (!lists.call(object, part.name)) continue;
      at = writePart(part, (object as Fields)[part.name], at, depth);
    }
    return at;
  }
  let width = 0;
  for (const name in object) {
    width++;
    const part = projection.find(name);
    if (part === undefined || !owns.call(object, name)) continue;
    const given = (object as Fields)[name];
    if (typeof given === 'string' && part.isWhole) at = writeTextEntry(name, given, at);
    else at = writePart(part, given, at, depth);
  }
  projection.walked(width);
  return at;
}

function writePart(part: Part, given: unknown, start: number, depth: number): number {
  if (part.isWhole) return writeEntry(part.name, given, start, depth);
  const value = simplify(given, part.name);
  if (typeof value !== 'object' || value === null) return start;
  if (depth >= MAX_DEPTH) throw TOO_DEEP;
  resume();
  const at = writeText(part.name, start);
  // A path finds nothing in a list, but there is a warning for meeting one.
  const isList = Array.isArray(value);
  buffer[at] = isList ? ARRAY : OBJECT;
  const end = isList ? at + 3 : writeNamedEntries(value, part.inner, at + 3, depth + 1);
  return closeBlock(at + 1, end);
}

export function writeValue(value: unknown, at: number, depth: number): number {
  resume();
  if (at > LIMIT) throw TOO_LARGE;
  if (typeof value === 'string' || typeof value === 'bigint') {
    buffer[at] = typeof value === 'string' ? TEXT : BIGINT;
    return writeText(`${value}`, at + 1);
  }
  if (typeof value === 'number' && Number.isFinite(value)) {
    buffer[at] = NUMBER;
    // Adding zero turns -0 into 0, as JSON does.
    numbers.setFloat64(at + 1, value + 0, true);
    return at + 9;
  }
  if (typeof value === 'object' && value !== null) return writeNested(value, at, depth + 1);
  buffer[at] = value === true ? TRUE : value === false ? FALSE : NULL;
  return at + 1;
}

function writeNested(value: object, at: number, depth: number): number {
  if (depth > MAX_DEPTH) throw TOO_DEEP;
  if (!Array.isArray(value)) {
    buffer[at] = OBJECT;
    return closeBlock(at + 1, writeEntries(value, at + 3, depth));
  }
  buffer[at] = ARRAY;
  let end = at + 3;
  for (let i = 0; i < value.length; i++) end = writeValue(simplify(value[i], i), end, depth);
  return closeBlock(at + 1, end);
}
