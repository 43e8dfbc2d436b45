// Writes a key and a user into the buffer. src/model/user.rs gives the layout.
import { EncodedUser } from './encoded-user';
import { OFREP_USER_ID } from './internal';
import { InvalidInput, invalid } from './invalid-input';
import { kindOf } from './json';
import { hasProperties, type KnownUsers } from './known-users';
import {
  ALL_FIELDS,
  ANONYMOUS_ID,
  EMAIL,
  ORGANIZATION_ID,
  type Projection,
  TEAM_ID,
  USER_ID,
} from './projection';
import {
  buffer,
  MAX_KEY_LENGTH,
  MAX_USER_BYTES,
  numbers,
  progress,
  resume,
  simplify,
  TOO_LARGE,
  toJson,
  writeEntries,
  writeNamedEntries,
  writeText,
  writeValue,
} from './wire';

const MAX_NESTED_READS = 3;
/** Where a user begins after an empty key. */
const NO_KEY = 2;
const BAD_KEY = new InvalidInput(
  'INVALID_KEY',
  `a key is a string of 1 to ${MAX_KEY_LENGTH} characters`,
);
const THREW = invalid('a getter or toJSON of the user threw');

export function isKey(key: unknown): key is string {
  return typeof key === 'string' && key.length > 0 && key.length <= MAX_KEY_LENGTH;
}

export function refuseKey(key: unknown): InvalidInput | undefined {
  return isKey(key) ? undefined : BAD_KEY;
}

/** The `serial` of the user whom the buffer holds after an empty key, if it is known to. */
let held = 0;

/**
 * Writes a key (empty for none) and a user (nothing for the default one), and gives their end.
 * With `only`, it may leave out the rest of the user. The caller must pass it to Rust before it
 * runs any other code.
 */
export function encode(
  key: string,
  user: unknown,
  only?: Projection,
  known?: KnownUsers,
): number | InvalidInput {
  held = 0;
  if (progress.writers > 0) return encodeNested(key, user, only);
  const start = key === '' ? writeEmpty(0) : writeText(key, 0);
  return user === undefined || user === null ? start : encodeUser(user, start, only, known);
}

/** Reads a user now, for use later or many times. */
export function capture(
  user: unknown,
  only?: Projection,
  known?: KnownUsers,
): EncodedUser | InvalidInput {
  if (EncodedUser.is(user)) return user;
  const end = encode('', user, only, known);
  if (typeof end !== 'number') return end;
  const captured = new EncodedUser(NO_KEY, end, user);
  if (progress.writers === 0) held = captured.serial;
  return captured;
}

/** `encode` with no key for a captured user, who is often there from the last read. */
export function encodeCaptured(user: EncodedUser): number {
  if (held !== user.serial) {
    encode('', user);
    if (progress.writers === 0) held = user.serial;
  }
  return NO_KEY + user.length;
}

function encodeNested(key: string, user: unknown, only?: Projection): number | InvalidInput {
  const interrupted = progress.displaced ?? buffer.slice();
  progress.displaced = undefined;
  try {
    const start = writeText(key, 0);
    return user === undefined || user === null ? start : encodeUser(user, start, only);
  } finally {
    progress.displaced = interrupted;
  }
}

function encodeUser(
  user: unknown,
  start: number,
  only?: Projection,
  known?: KnownUsers,
): number | InvalidInput {
  progress.writers++;
  try {
    const end = writeUser(user, start, only, known);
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

function writeUser(user: unknown, start: number, only?: Projection, known?: KnownUsers): number {
  if (typeof user !== 'object') throw invalid(`a user is an object, not a ${typeof user}`);
  if (user instanceof EncodedUser) return user.write(start);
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
    if (plain !== user) return writeUser(plain, start, only);
  }
  const email = idText(fields.email, 'email');
  const organizationId = idText(fields.organizationId, 'organizationId');
  const teamId = idText(fields.teamId, 'teamId');
  const anonymousId = idText(fields.anonymousId, 'anonymousId');
  const ofrepUserId = only === undefined ? fields[OFREP_USER_ID] : undefined;
  const properties = propertiesOf(fields, only);

  const isRecognisable =
    known !== undefined && properties !== undefined && ofrepUserId === undefined;
  const candidate = isRecognisable ? known.candidate(userId || anonymousId || email) : undefined;
  if (
    candidate !== undefined &&
    candidate.userId === userId &&
    candidate.email === email &&
    candidate.organizationId === organizationId &&
    candidate.teamId === teamId &&
    candidate.anonymousId === anonymousId &&
    hasProperties(candidate, properties as object)
  ) {
    resume();
    buffer.set(candidate.bytes, start);
    return start + candidate.bytes.length;
  }

  let wanted = only === undefined ? ALL_FIELDS : only.fields;
  // These stand in for a missing id.
  if (userId === '' && wanted & USER_ID) wanted |= EMAIL | ANONYMOUS_ID;
  resume();
  let at = start;
  at = userId && wanted & USER_ID ? writeText(userId, at) : writeEmpty(at);
  at = email && wanted & EMAIL ? writeText(email, at) : writeEmpty(at);
  at = organizationId && wanted & ORGANIZATION_ID ? writeText(organizationId, at) : writeEmpty(at);
  at = teamId && wanted & TEAM_ID ? writeText(teamId, at) : writeEmpty(at);
  at = anonymousId && wanted & ANONYMOUS_ID ? writeText(anonymousId, at) : writeEmpty(at);
  if (ofrepUserId !== undefined) at = writeOfrepUserId(ofrepUserId, at);
  if (properties === undefined) return at;
  if (only !== undefined) return writeNamedEntries(properties, only, at, 1);
  const end = writeEntries(properties, at, 1);
  resume();
  if (isRecognisable) known.notice(start, end);
  return end;
}

/** `undefined` if there are none to write. */
function propertiesOf(user: Record<string, unknown>, only?: Projection): object | undefined {
  const given = user.properties ?? user.customAttributes;
  if (given === undefined || given === null) return undefined;
  const isNeeded = only === undefined || only.parts.length > 0;
  const properties = isNeeded && typeof given === 'object' ? toJson(given, 'properties') : given;
  if (typeof properties !== 'object' || properties === null || Array.isArray(properties)) {
    throw invalid("a user's properties are an object");
  }
  return isNeeded ? properties : undefined;
}

/** An entry whose name is the byte 0xff; see src/model/wire.rs. */
function writeOfrepUserId(id: unknown, at: number): number {
  buffer.set([1, 0, 0xff], at);
  return writeValue(simplify(id, 'userId'), at + 3, 1);
}

/** Most ids are absent. V8 inlines this only as long as it does not call `writeText`. */
function writeEmpty(at: number): number {
  numbers.setUint16(at, 0);
  return at + 2;
}

/** So short that V8 always inlines it. */
function idText(id: unknown, name: string): string {
  if (typeof id === 'string') return id;
  return id === undefined ? '' : otherIdText(id, name);
}

function otherIdText(id: unknown, name: string): string {
  if (id === null) return '';
  // A database's id type, such as ObjectId, says with toJSON what its text is.
  const plain = typeof id === 'object' && id !== null ? toJson(id, name) : id;
  if (typeof plain === 'string' || typeof plain === 'bigint' || Number.isFinite(plain)) {
    return String(plain);
  }
  throw invalid(`a user's ${name} is a string, a finite number or a bigint`);
}
