// One version of a manager's local rules. A `UserFlags` reads it for as long as it likes.
import { Answer, NOT_FOUND } from './answer';
import { encode, encodeCaptured } from './encode';
import type { EncodedUser } from './encoded-user';
import { ignoreErrors } from './errors';
import { native, panicMessage, type RulesJson, type Usage } from './native';
import { Paths } from './paths';
import { ALL_FIELDS, intern, Projection } from './projection';
import {
  callRead,
  floats,
  HAS_NEWS,
  kindOfAnswer,
  NONE_BEYOND_RULES,
  payloadOf,
  READY,
  RULES_ALONE,
} from './registers';

/** Keys come from callers, who may make them up. */
const MAX_KEYS = 20_000;

const close = (handle: number): void => ignoreErrors(() => native.closeRules(handle));
const abandoned = new FinalizationRegistry(close);

export interface Listener {
  /** Learns what a read for `user` has found. */
  sync(user: unknown): void;
}

export class Rules {
  /** They give every flag of every user. */
  readonly isComplete: boolean;
  readonly paths: Paths;
  readonly #handle: number;
  readonly #answers: readonly Answer[];
  /** Weak, so that a `UserFlags` does not keep its manager polling. */
  #listener: WeakRef<Listener> | undefined;
  #isShared = false;
  #withIds = false;
  /** By key, and by the empty one for all flags. `null` is for a flag of the service. */
  readonly #byKey = new Map<string, Projection | null>();
  readonly #byUsage = new Map<string, Projection | null>();

  constructor(json: RulesJson, answers: readonly Answer[], listener: Listener) {
    this.isComplete = json.isComplete;
    this.paths = new Paths(json.objects.map(([key, at]) => [key, answers[at] as Answer]));
    this.#handle = json.handle;
    this.#answers = answers;
    this.#listener = new WeakRef(listener);
    abandoned.register(this, json.handle, this);
  }

  /** What a read of `key` needs of a user; `null` for all. Exposures are counted by all ids. */
  projection(key: string, withIds: boolean): Projection | null {
    const known = withIds === this.#withIds ? this.#byKey.get(key) : undefined;
    return known !== undefined ? known : this.#project(key, withIds);
  }

  #project(key: string, withIds: boolean): Projection | null {
    if (withIds !== this.#withIds || this.#byKey.size === MAX_KEYS) {
      this.#withIds = withIds;
      this.#byKey.clear();
      this.#byUsage.clear();
    }
    let json = 'null';
    ignoreErrors(() => {
      json = native.rulesUsage(this.#handle, encode(key, undefined) as number);
    });
    let projection = this.#byUsage.get(json);
    if (projection === undefined) {
      const usage: Usage | null = JSON.parse(json);
      projection = usage && new Projection(withIds ? ALL_FIELDS : usage.fields, usage.properties);
      this.#byUsage.set(json, projection);
    }
    this.#byKey.set(intern(key), projection);
    return projection;
  }

  /** They must outlive their time in force from now on. */
  share(): this {
    if (!this.#isShared) ignoreErrors(() => native.shareRules(this.#handle));
    this.#isShared = true;
    return this;
  }

  /** `undefined` leaves the flag to the service. `at` is on the wall clock. */
  read(key: string, user: EncodedUser, at: number): Answer | undefined {
    let answer: number;
    try {
      floats[0] = at;
      answer = callRead(this.#handle, encodeCaptured(key, user), RULES_ALONE);
    } catch (panic) {
      return Answer.failed({ code: 'INTERNAL', message: panicMessage(panic) });
    }
    if (answer & HAS_NEWS) this.#listener?.deref()?.sync(user);
    const kind = kindOfAnswer(answer);
    if (kind === READY) return this.#answers[payloadOf(answer)];
    return kind === NONE_BEYOND_RULES ? (this.paths.find(key) ?? NOT_FOUND) : undefined;
  }

  /** They are no longer in force. */
  retire(): void {
    this.#listener = undefined;
    if (!this.#isShared && abandoned.unregister(this)) close(this.#handle);
  }
}
