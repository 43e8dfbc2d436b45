// Users that a service's cache has been asked about, recognised by comparing their values, which
// costs less than copying them. A user who differs in anything is copied as usual.
import { timeOf } from './dates';
import { intern } from './projection';
import {
  ARRAY,
  BIGINT,
  buffer,
  NULL,
  NUMBER,
  numbers,
  OBJECT,
  simplify,
  TEXT,
  TRUE,
  utf8,
} from './wire';

/** Remembering costs several reads, so a crowd that never returns pays it for only a few. */
const ONE_STRANGER_IN = 8;
/** A smaller user is copied sooner than found. */
const MIN_KNOWN_BYTES = 128;
const MAX_KNOWN_BYTES = 4096;
const [LIST, ENTRIES, END] = [Symbol(), Symbol(), Symbol()];
const MISMATCH = -1;
const { hasOwnProperty: owns } = Object.prototype;

/** A text that a date gives. Comparing times spares making it again. */
class DateText {
  constructor(
    readonly text: string,
    readonly time: number,
  ) {}

  static orText(text: string): DateText | string {
    const date = text.length === 24 && text.endsWith('Z') ? new Date(text) : undefined;
    return date?.toJSON() === text ? new DateText(text, date.getTime()) : text;
  }
}

export interface KnownUser {
  readonly userId: string;
  readonly email: string;
  readonly organizationId: string;
  readonly teamId: string;
  readonly anonymousId: string;
  /** The names and values of the properties, as they were written. */
  readonly tokens: readonly unknown[];
  /** With the properties in the core's order, which spares it sorting them. */
  readonly bytes: Uint8Array;
}

export class KnownUsers {
  readonly #byId = new Map<string, KnownUser>();
  #strangers = 0;
  #weight = 0;
  #limit = 0;

  /** Forgets everybody. */
  reset(limit = this.#limit): void {
    this.#byId.clear();
    this.#weight = 0;
    this.#limit = limit;
  }

  /** The last user with this id to be remembered, who may differ in all the rest. */
  candidate(id: string): KnownUser | undefined {
    return this.#weight === 0 ? undefined : this.#byId.get(id);
  }

  /** Is told of a user who was not recognised, and has been written to the buffer. */
  notice(start: number, end: number): void {
    if (end - start < MIN_KNOWN_BYTES || end - start > MAX_KNOWN_BYTES) return;
    this.#strangers = (this.#strangers + 1) % ONE_STRANGER_IN;
    if (this.#strangers !== 0) return;
    const user = readUser(start, end);
    const weight = 500 + 3 * user.bytes.length + 24 * user.tokens.length;
    if (weight > this.#limit) return;
    if (this.#weight + weight > this.#limit) this.reset();
    this.#byId.set(user.userId || user.anonymousId || user.email, user);
    this.#weight += weight;
  }
}

/** Whether `writeEntries` would write for `properties` what it wrote for this user's. */
export function hasProperties({ tokens }: KnownUser, properties: object): boolean {
  return matchEntries(properties, tokens, 0) !== MISMATCH;
}

function matchEntries(object: object, tokens: readonly unknown[], start: number): number {
  let at = start;
  for (const name in object) {
    if (!owns.call(object, name)) continue;
    const given = (object as Record<string, unknown>)[name];
    const isNamed = tokens[at] === name;
    if (isNamed && isSame(given, tokens[at + 1])) {
      at += 2;
      continue;
    }
    const value = simplify(given, name);
    if (value === undefined) continue;
    at = isNamed ? matchValue(value, tokens, at + 1) : MISMATCH;
    if (at === MISMATCH) return MISMATCH;
  }
  return tokens[at] === END ? at + 1 : MISMATCH;
}

function isSame(given: unknown, token: unknown): boolean {
  if (typeof token !== 'object' || token === null) return given === token;
  const { text, time } = token as DateText;
  return typeof given === 'object' && given !== null ? timeOf(given) === time : given === text;
}

function matchValue(value: unknown, tokens: readonly unknown[], start: number): number {
  if (typeof value !== 'object' || value === null) {
    return isSame(value, tokens[start]) ? start + 1 : MISMATCH;
  }
  if (!Array.isArray(value)) {
    return tokens[start] === ENTRIES ? matchEntries(value, tokens, start + 1) : MISMATCH;
  }
  if (tokens[start] !== LIST) return MISMATCH;
  let at = start + 1;
  for (let i = 0; i < value.length; i++) {
    const item = value[i];
    at = isSame(item, tokens[at]) ? at + 1 : matchValue(simplify(item, i) ?? null, tokens, at);
    if (at === MISMATCH) return MISMATCH;
  }
  return tokens[at] === END ? at + 1 : MISMATCH;
}

/** From the bytes, so that it runs no getter, and keeps no text of the application's alive. */
function readUser(start: number, end: number): KnownUser {
  const reader = new Reader(start);
  const [userId, email, organizationId] = [reader.text(), reader.text(), reader.text()];
  const [teamId, anonymousId] = [reader.text(), reader.text()];
  const ids = buffer.subarray(start, reader.at);
  const entries = reader.entries(end).sort(byName);
  const bytes = new Uint8Array(end - start);
  let at = 0;
  for (const part of [ids, ...entries]) {
    bytes.set(part, at);
    at += part.length;
  }
  return { userId, email, organizationId, teamId, anonymousId, tokens: reader.tokens, bytes };
}

/** An entry begins with the length of its name. The core sorts again if this order is not its own. */
function byName(a: Uint8Array, b: Uint8Array): number {
  const at = a.findIndex((byte, i) => byte !== b[i]);
  return (a[at] ?? 0) - (b[at] ?? 0);
}

class Reader {
  readonly tokens: unknown[] = [];

  constructor(public at: number) {}

  text(): string {
    const end = this.#block();
    // Users then share one copy of a plan or a user agent, which stays in the processor's cache.
    const text = intern(utf8.read(this.at, end));
    this.at = end;
    return text;
  }

  /** Gives the bytes of each. */
  entries(end: number): Uint8Array[] {
    const entries: Uint8Array[] = [];
    while (this.at < end) {
      const start = this.at;
      this.tokens.push(this.text());
      this.#value();
      entries.push(buffer.subarray(start, this.at));
    }
    this.tokens.push(END);
    return entries;
  }

  #value(): void {
    const tag = buffer[this.at++];
    if (tag === OBJECT) {
      this.tokens.push(ENTRIES);
      this.entries(this.#block());
    } else if (tag === ARRAY) {
      this.tokens.push(LIST);
      for (const end = this.#block(); this.at < end; ) this.#value();
      this.tokens.push(END);
    } else if (tag === NUMBER) {
      this.tokens.push(numbers.getFloat64(this.at, true));
      this.at += 8;
    } else if (tag === TEXT || tag === BIGINT) {
      this.tokens.push(tag === TEXT ? DateText.orText(this.text()) : BigInt(this.text()));
    } else {
      this.tokens.push(tag === NULL ? null : tag === TRUE);
    }
  }

  /** Steps into a block, and gives its end. */
  #block(): number {
    this.at += 2;
    return this.at + numbers.getUint16(this.at - 2, true);
  }
}
