import type { Scope } from '../runtime/types';
import type { Answer } from './answer';
import { promised } from './native';
import type { Rules } from './rules';
import type { Moment } from './views';

export type Settlement = Answer | Moment | null;

/** Those who wait for one ticket. */
export class Waiter {
  /** The promise that the reads of its flag share. */
  result: Promise<unknown> | undefined;
  /** The async context of its first caller, for the callbacks that its failure causes. */
  scope: Scope | undefined;
  /** The rules that were in force when it was settled. */
  rules: Rules | undefined;
  isAwaited = false;
  /** `onFlagEvaluated` has been called for it. */
  wasAnnounced = false;
  #settlement: Settlement | undefined;
  readonly #callers: ((settlement: Settlement) => void)[] = [];

  /** Each caller has a promise of its own, since in a Worker a promise ends with its request. */
  wait(): Promise<Settlement> {
    if (this.#settlement !== undefined) return Promise.resolve(this.#settlement);
    return promised((settle) => this.#callers.push(settle));
  }

  settle(settlement: Settlement): void {
    this.#settlement = settlement;
    for (const resolve of this.#callers) resolve(settlement);
  }
}
