import type * as Public from 'halyard-flags';
import { Answer, type Defaults } from './answer';
import { refuseKey } from './encode';
import type { EncodedUser } from './encoded-user';
import type { Slips } from './slips';
import type { Moment } from './views';

/** What a manager's flags are read through. None of it changes afterwards. */
export interface Given {
  readonly overrides: ReadonlyMap<string, Answer>;
  readonly defaults: Defaults;
  readonly slips: Slips;
}

/** Hears of a read, which is an exposure if the caller takes the flag's value. */
type Watch = (key: string, answer: Answer, isTaken: boolean, fallback?: unknown) => void;

/** Where a key goes in a record of results. A bad key may have no text of its own. */
export function propertyName(key: unknown): string {
  return Object(key) === key ? typeof key : String(key);
}

const made = { count: 0 };

export class UserFlags implements Public.UserFlags {
  readonly #serial = ++made.count;
  readonly #moment: Moment;
  readonly #user: EncodedUser;
  readonly #given: Given;
  readonly #watch: Watch | undefined;

  constructor(moment: Moment, user: EncodedUser, given: Given, watch?: Watch) {
    this.#moment = moment;
    this.#user = user;
    this.#given = given;
    this.#watch = watch;
    Object.freeze(this);
  }

  // Getters, so that the reads can be destructured and a set binds only those that are used.

  get isOn() {
    return this.#isOn.bind(this);
  }

  get getFlag() {
    return this.#getFlag.bind(this);
  }

  get getValue() {
    return this.#getValue.bind(this);
  }

  get getVariant() {
    return this.#getVariant.bind(this);
  }

  get getPayload() {
    return this.#getPayload.bind(this);
  }

  get pick() {
    return this.#pick.bind(this);
  }

  #isOn(key: string): boolean {
    return this.#getFlag(key).enabled;
  }

  #getFlag(key: string): Public.FlagResult {
    const answer = this.#answer(key);
    this.#watch?.(key, answer, true);
    return answer.result;
  }

  #getValue<T>(key: string, fallback?: T): T {
    const answer = this.#answer(key);
    this.#watch?.(key, answer, answer.suits(fallback), fallback);
    return answer.valueOr(fallback) as T;
  }

  #getVariant<T extends string>(key: string, fallback: T, allowed?: readonly T[]): T {
    const answer = this.#answer(key);
    const { enabled, variant, value } = answer.result;
    const name = (variant ?? value) as T;
    const isAllowed = !Array.isArray(allowed) || allowed.includes(name);
    const isUsable = (enabled || variant !== undefined) && typeof name === 'string';
    const isTaken = answer.hasValue && isUsable && isAllowed;
    this.#watch?.(key, answer, isTaken);
    return isTaken ? name : fallback;
  }

  #getPayload<T>(key: string, fallback: T | null = null): T {
    return (this.#getFlag(key).payload ?? fallback) as T;
  }

  #pick<K extends string>(keys: readonly K[]): Record<K, Public.FlagResult> {
    const entries = (Array.isArray(keys) ? keys : []).map((key) => [
      propertyName(key),
      this.#answer(key).result,
    ]);
    return Object.fromEntries(entries);
  }

  #answer(key: string): Answer {
    const { view, rules, at } = this.#moment;
    const { overrides, defaults, slips } = this.#given;
    const refusal = refuseKey(key);
    const answer =
      (refusal && Answer.failed(refusal)) ??
      (overrides.size > 0 ? overrides.get(key) : undefined) ??
      rules?.read(key, this.#user, at, this.#serial) ??
      view.find(key);
    if (answer.hasValue) return answer;
    slips.checkKey(key, answer, defaults);
    return answer.forKey(key, defaults);
  }
}
