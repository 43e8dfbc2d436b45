// Warnings for reads that are valid, and surely not what was meant.
import { runtime } from '#runtime';
import type { Answer, Defaults } from './answer';
import { isRecord } from './checks';
import type { Supervisor } from './supervisor';

/** Keys come from callers, who may make them up. */
const MAX_WARNINGS = 100;
const USER_FIELDS = ['userId', 'email', 'organizationId', 'teamId', 'anonymousId', 'properties'];

type Advice = (supervisor: Supervisor, key: string) => string;

const nearest: Advice = (supervisor, key) => {
  const others = [...(supervisor.options.defaults?.keys() ?? [])];
  const meant = supervisor.engine.nearestKey(key, others);
  return meant ? `did you mean ${JSON.stringify(meant)}?` : 'it reads as off';
};

export class Slips {
  /** Weak, so that a `UserFlags` does not keep its manager polling. */
  readonly #supervisor: WeakRef<Supervisor>;
  readonly #unknownKeys = new Set<string>();
  readonly #misplacedUsers = new Set<string>();
  readonly #wrongUsers = new Set<string>();
  #isDevelopment: boolean | undefined;

  constructor(supervisor: Supervisor) {
    this.#supervisor = new WeakRef(supervisor);
  }

  /** For every answer that has no value. */
  checkKey(key: string, answer: Answer, defaults: Defaults): void {
    const { reason, error } = answer.result;
    // `isOn(key, userId)` has no other way to tell.
    if (error?.message.startsWith('a user is an object')) {
      this.#warn(this.#wrongUsers, error.message, key, () => 'write { userId }');
    }
    if (reason !== 'NOT_FOUND' || defaults.has(key)) return;
    this.#warn(this.#unknownKeys, 'there is no such flag', key, nearest);
  }

  /** For a `getValue` with an object and no user. */
  checkFallback(key: string, fallback: object, { result: { value } }: Answer): void {
    this.#isDevelopment ??= runtime.variable('NODE_ENV') !== 'production';
    // The flag's own value may have such a field.
    const isStray = (field: string): boolean =>
      field in fallback && !(isRecord(value) && field in value);
    try {
      if (!this.#isDevelopment || !USER_FIELDS.some(isStray)) return;
    } catch {
      // It is a proxy that refuses to be looked at.
      return;
    }
    const cause = 'getValue was given a user as its fallback, so it read for the default user';
    this.#warn(this.#misplacedUsers, cause, key, () => 'write getValue(key, fallback, user)');
  }

  #warn(warned: Set<string>, cause: string, key: string, advice: Advice): void {
    if (warned.size === MAX_WARNINGS || warned.has(key)) return;
    warned.add(key);
    const supervisor = this.#supervisor.deref();
    if (supervisor === undefined) return;
    const topic = `flag ${JSON.stringify(key)}: ${cause}`;
    // Not now: the logger may read flags. The advice is worked out only if it is to be given.
    Promise.resolve().then(() =>
      supervisor.observer.warn({
        topic,
        get message() {
          return `${topic}; ${advice(supervisor, key)}`;
        },
        data: { flag: key },
      }),
    );
  }
}
