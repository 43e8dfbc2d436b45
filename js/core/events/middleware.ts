// Runs middleware, and knows which events it still has.
import type { BatchEventInput, Middleware } from 'halyard-flags';
import { within } from '../deadline';
import { setUnfinished, type Unfinished } from './exit';
import type { Log } from './log';
import { eventJson } from './payload';
import type { Problem } from './queue';

/** An event's JSON, `null` if middleware dropped it, or why it cannot be sent. */
export type Prepared = string | null | Problem;

const problem = (code: string, error: string): Problem => ({ code, error, retryable: false });
export const UNREADABLE = problem(
  'VALIDATION_ERROR',
  'an event must be an object that JSON can hold',
);
export const STUCK = problem('TIMEOUT', 'a middleware did not finish');
const CUT_SHORT = problem('CLOSED', 'the process ended before a middleware finished');

export class Preparation implements Unfinished {
  readonly #timeout: number;
  readonly #log: Log;
  /** How many events wait for asynchronous middleware, their own or their batch's. */
  #held = 0;
  /** How many calls have met a middleware that did not finish. */
  #stuck = 0;
  /** Ends when all that is held now is offered, with `#stuck` as the last stuck one left it. */
  #offered: Promise<number> | undefined;

  constructor(timeout: number, log: Log) {
    this.#timeout = timeout;
    this.#log = log;
  }

  /** `eventId` replaces any that middleware gives. @throws as `eventJson` does. */
  run(
    event: BatchEventInput,
    steps: readonly Middleware[],
    eventId: string | undefined,
  ): Prepared | Promise<Prepared> {
    const prepared = this.#runFrom(0, event, steps, eventId);
    return prepared instanceof Promise ? within(this.#timeout, prepared, STUCK) : prepared;
  }

  /** Calls `offer` when `prepared` is ready; until then `current` waits, and an exit is a loss. */
  whenReady<T extends Prepared | Prepared[], R>(
    prepared: Promise<T>,
    count: number,
    offer: (prepared: T) => R,
  ): Promise<R> {
    let stuck = 0;
    this.#hold(count);
    const offered = prepared.then((ready) => {
      if ([ready].flat().includes(STUCK as never)) stuck = ++this.#stuck;
      this.#hold(-count);
      return offer(ready);
    });
    // One chain for all, so that a flush costs the same however many events it waits for.
    const both = Promise.all([this.#offered, offered]);
    this.#offered = both.then(([earlier = 0]) => Math.max(earlier, stuck));
    return offered;
  }

  /** Waits for the events that are held now, if any, and says whether one was stuck. */
  current(): Promise<boolean> | undefined {
    const before = this.#stuck;
    return this.#offered?.then((stuck) => stuck > before);
  }

  /** The deadline of each event already keeps the process alive. */
  drain(): void {}

  abandon(): void {
    this.#log.lost(this.#held, CUT_SHORT);
  }

  #hold(count: number): void {
    this.#held += count;
    if (this.#held === 0) this.#offered = undefined;
    setUnfinished(this, this.#held > 0);
  }

  /** It stays synchronous for as long as the middleware does, so the event is read at the call. */
  #runFrom(
    index: number,
    event: BatchEventInput | null,
    steps: readonly Middleware[],
    eventId: string | undefined,
  ): Prepared | Promise<Prepared> {
    if (!event) {
      if (event !== null) this.#log.middlewareGaveNothing();
      return null;
    }
    const step = steps[index];
    if (step === undefined) return eventJson(eventId ? { ...event, eventId } : event);
    const next = (result: BatchEventInput | null): Prepared | Promise<Prepared> =>
      this.#runFrom(index + 1, result, steps, eventId);
    const skip = (error: unknown): BatchEventInput => {
      this.#log.middlewareFailed(error);
      return event;
    };
    let result: ReturnType<Middleware>;
    try {
      result = step(event);
    } catch (error) {
      result = skip(error);
    }
    if (typeof (result as Promise<unknown> | null)?.then !== 'function')
      return next(result as BatchEventInput | null);
    return Promise.resolve(result)
      .catch(skip)
      .then(next)
      .catch(() => UNREADABLE);
  }
}
