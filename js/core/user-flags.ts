import type * as Public from 'halyard-flags';
import { Answer, type Defaults } from './answer';
import { refuseKey } from './encode';
import type { EncodedUser } from './encoded-user';
import type { Moment } from './views';

/** What a manager's flags are read through. None of it changes afterwards. */
interface OverridesAndDefaults {
  readonly overrides: ReadonlyMap<string, Answer>;
  readonly defaults: Defaults;
}

/** Where a key goes in a record of results. A bad key may have no text of its own. */
export function propertyName(key: unknown): string {
  return Object(key) === key ? typeof key : String(key);
}

const made = { count: 0 };

export class UserFlags implements Public.UserFlags {
  readonly #serial = ++made.count;
  readonly #moment: Moment;
  readonly #user: EncodedUser;
  readonly #given: OverridesAndDefaults;
  readonly #expose: ((key: string, answer: Answer) => void) | undefined;

  constructor(
    moment: Moment,
    user: EncodedUser,
    given: OverridesAndDefaults,
    expose?: (key: string, answer: Answer) => void,
  ) {
    this.#moment = moment;
    this.#user = user;
    this.#given = given;
    this.#expose = expose;
    Object.freeze(this);
  }

  isOn(key: string): boolean {
    return this.getFlag(key).enabled;
  }

  getFlag(key: string): Public.FlagResult {
    const answer = this.#answer(key);
    this.#expose?.(key, answer);
    return answer.result;
  }

  getValue<T>(key: string, fallback?: T): T {
    const answer = this.#answer(key);
    if (answer.suits(fallback)) this.#expose?.(key, answer);
    return answer.valueOr(fallback) as T;
  }

  getVariant<T extends string>(key: string, fallback: T, allowed?: readonly T[]): T {
    const answer = this.#answer(key);
    const { enabled, variant, value } = answer.result;
    const name = (variant ?? value) as T;
    const isAllowed = !Array.isArray(allowed) || allowed.includes(name);
    const isUsable = (enabled || variant !== undefined) && typeof name === 'string';
    if (!answer.hasValue || !isUsable || !isAllowed) return fallback;
    this.#expose?.(key, answer);
    return name;
  }

  getPayload<T>(key: string, fallback: T | null = null): T {
    return (this.getFlag(key).payload ?? fallback) as T;
  }

  pick<K extends string>(keys: readonly K[]): Record<K, Public.FlagResult> {
    const entries = (Array.isArray(keys) ? keys : []).map((key) => [
      propertyName(key),
      this.#answer(key).result,
    ]);
    return Object.fromEntries(entries);
  }

  #answer(key: string): Answer {
    const { view, rules, at } = this.#moment;
    const { overrides, defaults } = this.#given;
    const refusal = refuseKey(key);
    const answer =
      (refusal && Answer.failed(refusal)) ??
      (overrides.size > 0 ? overrides.get(key) : undefined) ??
      rules?.read(key, this.#user, at, this.#serial) ??
      view.find(key);
    return answer.forKey(key, defaults);
  }
}
