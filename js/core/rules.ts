// One version of a manager's local rules. A `UserFlags` reads it for as long as it likes.
import { runtime } from '#runtime';
import { Answer, NOT_FOUND } from './answer';
import { encode, encodeCaptured } from './encode';
import type { EncodedUser } from './encoded-user';
import { ignoreErrors } from './errors';
import { native, type PlanJson, type RulesJson } from './native';
import { Paths } from './paths';
import { intern, Projection } from './projection';
import {
  callRead,
  floats,
  HAS_NEWS,
  kindOfAnswer,
  payloadOf,
  READY,
  RULES_ALONE,
} from './registers';

/** Keys come from callers, who may make them up. */
const MAX_KEYS = 20_000;

const close = (handle: number): void => ignoreErrors(() => native.closeRules(handle));
const abandoned = new runtime.FinalizationRegistry(close);

/** How to read a flag without its key, and with a part of the user. */
export interface Plan {
  /** -1 for a flag that does not exist, which needs its key to be counted. */
  readonly position: number;
  readonly only: Projection;
  readonly hasExperiments: boolean;
}

export interface Listener {
  /** Learns what a read for `user` has found. */
  sync(user: unknown): void;
}

export class Rules {
  /** They give every flag of every user. */
  readonly isComplete: boolean;
  readonly hasExperiments: boolean;
  readonly paths: Paths;
  readonly handle: number;
  readonly answers: readonly Answer[];
  /** Weak, so that a `UserFlags` does not keep its manager polling. */
  #listener: WeakRef<Listener> | undefined;
  #isShared = false;
  /** After it, a flag without a plan is not known to be the service's. */
  #panic: Answer | undefined;
  /** By key, and by the empty one for all flags. */
  readonly #plans = new Map<string, Plan | null>();
  /** Most flags name the same few attributes. */
  readonly #projections = new Map<string, Projection>();

  constructor(json: RulesJson, answers: readonly Answer[], listener: Listener) {
    this.isComplete = json.isComplete;
    this.hasExperiments = json.hasExperiments;
    this.paths = new Paths(json.objects.map(([key, at]) => [key, answers[at] as Answer]));
    this.handle = json.handle;
    this.answers = answers;
    this.#listener = new WeakRef(listener);
    abandoned.register(this, json.handle, this);
  }

  /** `null` for a flag of the service. */
  plan(key: string): Plan | null {
    const plan = this.#plans.get(key);
    return plan !== undefined ? plan : this.#makePlan(key);
  }

  #makePlan(key: string): Plan | null {
    if (this.#plans.size === MAX_KEYS) this.#plans.clear();
    let json: PlanJson | null;
    try {
      json = JSON.parse(native.planRead(this.handle, encode(key, undefined) as number));
    } catch (panic) {
      this.#panic = Answer.ofPanic(panic);
      return null;
    }
    const plan = json && {
      position: json.position ?? -1,
      only: this.#projection(json.usage),
      hasExperiments: json.usage.hasExperiments,
    };
    this.#plans.set(intern(key), plan);
    return plan;
  }

  #projection(usage: PlanJson['usage']): Projection {
    const name = JSON.stringify(usage);
    const projection =
      this.#projections.get(name) ?? new Projection(usage.fields, usage.properties);
    this.#projections.set(name, projection);
    return projection;
  }

  /** They must outlive their time in force from now on. */
  share(): this {
    if (!this.#isShared) ignoreErrors(() => native.shareRules(this.handle));
    this.#isShared = true;
    return this;
  }

  /**
   * `undefined` leaves the flag to the service. `at` is on the wall clock. Reads with the same
   * `serial` draw the same by chance.
   */
  read(key: string, user: EncodedUser, at: number, serial: number): Answer | undefined {
    const plan = this.plan(key);
    if (plan === null) return this.#panic;
    let answer: number;
    try {
      floats[0] = at;
      floats[1] = serial;
      const end = plan.position < 0 ? (encode(key, user) as number) : encodeCaptured(user);
      answer = callRead(this.handle, end, RULES_ALONE, plan.position);
    } catch (panic) {
      return Answer.ofPanic(panic);
    }
    if (answer & HAS_NEWS) this.#listener?.deref()?.sync(user);
    if (kindOfAnswer(answer) === READY) return this.answers[payloadOf(answer)];
    return this.paths.find(key) ?? NOT_FOUND;
  }

  /** They are no longer in force. */
  retire(): void {
    this.#listener = undefined;
    if (!this.#isShared && abandoned.unregister(this)) close(this.handle);
  }
}
