// Writes a key and a user into the buffer that Rust reads in place. src/model/user.rs and
// src/model/wire.rs give the layout.
import { Buffer } from 'node:buffer';
import type { FlagErrorCode } from 'halyard-flags';
import { OFREP_USER_ID, SOURCE } from './internal';
import { fromCollection, kindOf } from './json';

const MAX_KEY_LENGTH = 128;
const MAX_USER_BYTES = 65_536;
const MAX_DEPTH = 32;
const MAX_NESTED_READS = 3;
/** Up to this length, a loop beats a call into Node. */
const SHORT_TEXT = 64;
const LIMIT = 2 + 3 * MAX_KEY_LENGTH + MAX_USER_BYTES;

const NULL = 0;
const FALSE = 1;
const TRUE = 2;
const NUMBER = 3;
const TEXT = 4;
const ARRAY = 5;
const OBJECT = 6;
const BIGINT = 7;

/** The slack lets one short write start at the limit unchecked. */
export const buffer = new Uint8Array(LIMIT + 2 * SHORT_TEXT);
const utf8 = Buffer.from(buffer.buffer);
const numbers = new DataView(buffer.buffer);
// V8 makes this free inside `for…in`, which it does not for `Object.hasOwn`.
const { hasOwnProperty: owns } = Object.prototype;

/** Why a key or a user cannot be read. It is no `Error`, which would pay for a stack. */
export class InvalidInput {
  readonly #brand = true;

  /** Unlike `instanceof`, this runs no trap of a proxy. */
  static is(value: unknown): value is InvalidInput {
    return typeof value === 'object' && value !== null && #brand in value && value.#brand;
  }

  constructor(
    readonly code: FlagErrorCode,
    readonly message: string,
  ) {}
}

const invalid = (why: string): InvalidInput => new InvalidInput('INVALID_CONTEXT', why);
const BAD_KEY = new InvalidInput(
  'INVALID_KEY',
  `a key is a string of 1 to ${MAX_KEY_LENGTH} characters`,
);
const TOO_LARGE = invalid('the user is larger than the limit of 64 KiB');
const TOO_DEEP = invalid(`the user is cyclic, or deeper than the limit of ${MAX_DEPTH} levels`);
const THREW = invalid('a getter or toJSON of the user threw');

/** A user as it was at one moment, already encoded. */
export class EncodedUser {
  readonly [SOURCE]: unknown;

  constructor(
    readonly bytes: Uint8Array,
    source: unknown,
  ) {
    this[SOURCE] = source;
  }
}

/*
 * A getter or a toJSON may itself read a flag, and that read needs the buffer while ours is half
 * written. So a write that finds another under way first copies the buffer to `displaced`, and the
 * interrupted one puts it back before it writes again. So `resume` stands between any code of the
 * application's and the next write.
 */
const progress: { writers: number; displaced: Uint8Array | undefined } = {
  writers: 0,
  displaced: undefined,
};

function resume(): void {
  if (progress.displaced === undefined) return;
  buffer.set(progress.displaced);
  progress.displaced = undefined;
}

export function isKey(key: unknown): key is string {
  return typeof key === 'string' && key.length > 0 && key.length <= MAX_KEY_LENGTH;
}

export function refuseKey(key: unknown): InvalidInput | undefined {
  return isKey(key) ? undefined : BAD_KEY;
}

/**
 * Writes a key (empty for none) and a user (nothing for the default one), and gives their end.
 * The caller must pass it to Rust before it runs any other code.
 */
export function encode(key: string, user: unknown): number | InvalidInput {
  if (progress.writers > 0) return encodeNested(key, user);
  const start = writeText(key, 0);
  return user === undefined || user === null ? start : encodeUser(user, start);
}

/** Reads a user now, for use later or many times. */
export function capture(user: unknown): EncodedUser | InvalidInput {
  const end = encode('', user);
  return typeof end === 'number' ? new EncodedUser(buffer.slice(2, end), user) : end;
}

function encodeNested(key: string, user: unknown): number | InvalidInput {
  const interrupted = progress.displaced ?? buffer.slice();
  progress.displaced = undefined;
  try {
    const start = writeText(key, 0);
    return user === undefined || user === null ? start : encodeUser(user, start);
  } finally {
    progress.displaced = interrupted;
  }
}

function encodeUser(user: unknown, start: number): number | InvalidInput {
  progress.writers++;
  try {
    const end = writeUser(user, start);
    resume();
    return end - start > MAX_USER_BYTES ? TOO_LARGE : end;
  } catch (thrown) {
    progress.displaced = undefined;
    // What the application threw is left out, since it may quote the user.
    return InvalidInput.is(thrown) ? thrown : THREW;
  } finally {
    progress.writers--;
  }
}

function writeUser(user: unknown, start: number): number {
  if (typeof user !== 'object') throw invalid(`a user is an object, not a ${typeof user}`);
  if (user instanceof EncodedUser) {
    buffer.set(user.bytes, start);
    return start + user.bytes.length;
  }
  // One that `capture` refused is refused again.
  if (user instanceof InvalidInput) throw user;
  if (progress.writers > MAX_NESTED_READS)
    throw invalid("the user's getters read flags without end");
  const fields = user as Record<PropertyKey, unknown>;
  const userId = idText(fields.userId, 'userId');
  // A forgotten `await` must not read as the user with no fields.
  if (userId === '' && (typeof fields.then === 'function' || Array.isArray(user))) {
    throw invalid('a user is an object, not a promise or an array');
  }
  if (userId === '' && kindOf(user as object) === 'Map') {
    const plain = toJson(user as object, '');
    if (plain !== user) return writeUser(plain, start);
  }
  const email = idText(fields.email, 'email');
  const organizationId = idText(fields.organizationId, 'organizationId');
  const teamId = idText(fields.teamId, 'teamId');
  const anonymousId = idText(fields.anonymousId, 'anonymousId');
  const ofrepUserId = fields[OFREP_USER_ID];
  resume();
  let at = writeId(userId, start);
  at = writeId(email, at);
  at = writeId(organizationId, at);
  at = writeId(teamId, at);
  at = writeId(anonymousId, at);
  if (ofrepUserId !== undefined) at = writeOfrepUserId(ofrepUserId, at);

  const given = fields.properties ?? fields.customAttributes;
  if (given === undefined || given === null) return at;
  const properties = typeof given === 'object' ? toJson(given, 'properties') : given;
  if (typeof properties !== 'object' || properties === null || Array.isArray(properties)) {
    throw invalid("a user's properties are an object");
  }
  return writeEntries(properties, at, 1);
}

/** An entry whose name is the byte 0xff; see src/model/wire.rs. */
function writeOfrepUserId(id: unknown, at: number): number {
  buffer.set([1, 0, 0xff], at);
  return writeValue(simplify(id, 'userId'), at + 3, 1);
}

/** Most ids are absent, and this is small enough for V8 to inline. */
function writeId(id: string, at: number): number {
  if (id !== '') return writeText(id, at);
  buffer[at] = 0;
  buffer[at + 1] = 0;
  return at + 2;
}

function idText(id: unknown, name: string): string {
  if (id === undefined || id === null) return '';
  return typeof id === 'string' ? id : otherIdText(id, name);
}

function otherIdText(id: unknown, name: string): string {
  // A database's id type, such as ObjectId, says with toJSON what its text is.
  const plain = typeof id === 'object' && id !== null ? toJson(id, name) : id;
  if (typeof plain === 'string' || typeof plain === 'bigint' || Number.isFinite(plain)) {
    return String(plain);
  }
  throw invalid(`a user's ${name} is a string, a finite number or a bigint`);
}

function writeText(text: string, at: number): number {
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

function toJson(value: object, name: string | number): unknown {
  const convert = (value as { toJSON?: unknown }).toJSON;
  if (typeof convert === 'function') return convert.call(value, String(name));
  const kind = kindOf(value);
  if (kind === undefined) return value;
  if ((value as Set<unknown>).size > MAX_USER_BYTES) throw TOO_LARGE;
  return fromCollection(value);
}

/** The value as `JSON.stringify` sees it; `undefined` for one that it leaves out. */
function simplify(value: unknown, name: string | number): unknown {
  const plain = typeof value === 'object' && value !== null ? toJson(value, name) : value;
  if (typeof plain === 'function' || typeof plain === 'symbol') return undefined;
  if (typeof plain !== 'object' || plain === null) return plain;
  const isBoxed =
    plain instanceof String ||
    plain instanceof Number ||
    plain instanceof Boolean ||
    plain instanceof BigInt;
  return isBoxed ? plain.valueOf() : plain;
}

function writeEntries(object: object, start: number, depth: number): number {
  let at = start;
  for (const name in object) {
    if (!owns.call(object, name)) continue;
    const given = (object as Record<string, unknown>)[name];
    const value = typeof given === 'string' ? given : simplify(given, name);
    if (value === undefined) continue;
    resume();
    at = writeText(name, at);
    buffer[at] = TEXT;
    at = typeof value === 'string' ? writeText(value, at + 1) : writeValue(value, at, depth);
  }
  return at;
}

function writeValue(value: unknown, at: number, depth: number): number {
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
