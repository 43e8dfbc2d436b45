import { SOURCE } from './internal';
import { numbers } from './wire';

/** Users share slabs, since a typed array for each would cost more than the rest of `forUser`. */
const SLAB_WORDS = 1024;
const pool = { slab: new Int32Array(0), used: 0, users: 0 };

/** A user as it was at one moment, already encoded. */
export class EncodedUser {
  readonly [SOURCE]: unknown;
  readonly serial = ++pool.users;
  readonly length: number;
  readonly #slab: Int32Array;
  readonly #from: number;

  /** Unlike `instanceof`, this runs no trap of a proxy. */
  static is(value: unknown): value is EncodedUser {
    return typeof value === 'object' && value !== null && #slab in value;
  }

  /** Takes the user from the buffer. */
  constructor(start: number, end: number, source: unknown) {
    const words = (end - start + 3) >> 2;
    if (pool.used + words > pool.slab.length) {
      pool.slab = new Int32Array(Math.max(SLAB_WORDS, words));
      pool.used = 0;
    }
    const { slab, used } = pool;
    for (let i = 0; i < words; i++) slab[used + i] = numbers.getInt32(start + 4 * i, true);
    pool.used += words;
    this[SOURCE] = source;
    this.#slab = slab;
    this.#from = used;
    this.length = end - start;
  }

  /** Puts the user back into the buffer, and gives its end. */
  write(start: number): number {
    const slab = this.#slab;
    const from = this.#from;
    const words = (this.length + 3) >> 2;
    for (let i = 0; i < words; i++) numbers.setInt32(start + 4 * i, slab[from + i] as number, true);
    return start + this.length;
  }

  equals(other: EncodedUser): boolean {
    const theirs = other.#bytes();
    return this.length === other.length && this.#bytes().every((byte, at) => byte === theirs[at]);
  }

  #bytes(): Uint8Array {
    return new Uint8Array(this.#slab.buffer, 4 * this.#from, this.length);
  }
}
