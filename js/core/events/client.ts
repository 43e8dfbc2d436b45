// The public event client. Middleware runs here; the queue and delivery are native.
import type * as Public from 'halyard-flags';
import { within } from '../deadline';
import { ignoreErrors } from '../errors';
import { Log } from './log';
import { checkOptions, middleware, nativeConfig, type Options } from './options';
import { enrich, eventJson, identityJson } from './payload';
import { type Admission, NOTHING, type Outcome, type Problem, Queue } from './queue';

type Event = Public.BatchEventInput;
/** An event's JSON, `null` if middleware dropped it, or why it cannot be sent. */
type Prepared = string | null | Problem;

/** Under `waitUntil` a function is billed while it waits, so events gather only this long. */
const LINGER = 10;

const invalid = (error: string): Problem => ({ code: 'VALIDATION_ERROR', error, retryable: false });
const UNREADABLE = invalid('an event must be an object that JSON can hold');
const STUCK: Problem = { code: 'TIMEOUT', error: 'a middleware did not finish', retryable: false };
const CLOSED: Problem = { code: 'CLOSED', error: 'the client is closed', retryable: false };

function summary({ processed, problem }: Outcome): Public.BatchEventResponse {
  if (problem) return { success: false, processed, ...problem };
  return processed > 0
    ? { success: true, processed, delivery: 'delivered' }
    : { success: true, processed, results: [], delivery: 'skipped' };
}

export class Databuddy implements Public.Databuddy {
  readonly #options: Options;
  readonly #log: Log;
  #open: Queue;
  #globals: Public.GlobalProperties = {};
  #middleware: readonly Public.Middleware[];
  /** Events that asynchronous middleware still has. */
  readonly #preparing = new Set<Promise<{ isStuck: boolean }>>();
  #closing: Promise<Public.BatchEventResponse> | undefined;

  constructor(config: Public.DatabuddyConfig) {
    this.#options = checkOptions(config);
    this.#log = new Log(this.#options);
    this.#middleware = this.#options.middleware ?? [];
    this.#open = this.#createQueue();
  }

  track(event: Public.CustomEventInput): Promise<Public.EventResponse> {
    const how = this.#options.enableBatching === false ? 'send' : 'track';
    return this.#submit(this.#prepare(event), (prepared) => this.#offerOne(how, prepared));
  }

  identify(input: Public.IdentifyInput): Promise<Public.EventResponse> {
    let prepared: Prepared;
    try {
      prepared = this.#closing ? CLOSED : identityJson(input, this.#options);
    } catch {
      prepared = UNREADABLE;
    }
    return this.#submit(prepared, (json) => this.#offerOne('identify', json));
  }

  async batch(events: Event[]): Promise<Public.BatchEventResponse> {
    if (!Array.isArray(events)) return { success: false, ...invalid('Events must be an array') };
    if (events.length === 0) return { success: false, ...invalid('Events array cannot be empty') };
    const each = Array.from(events, (event) => this.#prepare(event));
    const all = each.some((event) => event instanceof Promise)
      ? Promise.all(each)
      : (each as Prepared[]);
    return this.#submit(all, (prepared) => this.#offerBatch(prepared));
  }

  flush(): Promise<Public.BatchEventResponse> {
    return this.#afterMiddleware((timeout) => this.#open.flush(0, timeout));
  }

  close(): Promise<Public.BatchEventResponse> {
    this.#closing ??= this.#afterMiddleware(async (timeout) => {
      const outcome = await this.#open.drain(timeout);
      this.#open.close(CLOSED);
      return outcome;
    });
    return this.#closing;
  }

  setGlobalProperties(properties: Public.GlobalProperties): void {
    this.#globals = { ...this.#globals, ...properties };
  }

  getGlobalProperties(): Public.GlobalProperties {
    return { ...this.#globals };
  }

  clearGlobalProperties(): void {
    this.#globals = {};
  }

  addMiddleware(step: Public.Middleware): void {
    this.#middleware = [...this.#middleware, middleware(step, 'middleware')];
  }

  clearMiddleware(): void {
    this.#middleware = [];
  }

  getDeduplicationCacheSize(): number {
    return this.#open.command('"rememberedIds"') ?? 0;
  }

  clearDeduplicationCache(): void {
    this.#open.command('"forgetIds"');
  }

  #createQueue(): Queue {
    return new Queue(nativeConfig(this.#options), this.#options.requestTimeoutMs, this.#log);
  }

  /** A queue that panicked is replaced. */
  get #queue(): Queue {
    if (this.#open.closed && !this.#closing) this.#open = this.#createQueue();
    return this.#open;
  }

  #prepare(given: Public.CustomEventInput): Prepared | Promise<Prepared> {
    if (this.#closing) return CLOSED;
    try {
      const event = this.#runMiddleware(
        enrich(given, this.#options, this.#globals),
        this.#middleware,
      );
      return event instanceof Promise
        ? within(this.#options.requestTimeoutMs, event, STUCK)
        : event;
    } catch {
      return UNREADABLE;
    }
  }

  /** It stays synchronous for as long as the middleware does, so the event is read at the call. */
  #runMiddleware(
    event: Event | null,
    steps: readonly Public.Middleware[],
  ): Prepared | Promise<Prepared> {
    if (!event) return null;
    const [step] = steps;
    if (step === undefined) return eventJson(event);
    const next = (result: Event | null): Prepared | Promise<Prepared> =>
      this.#runMiddleware(result, steps.slice(1));
    const skip = (error: unknown): Event => {
      this.#log.middlewareFailed(error);
      return event;
    };
    let result: ReturnType<Public.Middleware>;
    try {
      result = step(event);
    } catch (error) {
      result = skip(error);
    }
    if (typeof (result as Promise<unknown> | null)?.then !== 'function')
      return next(result as Event | null);
    return Promise.resolve(result)
      .catch(skip)
      .then(next)
      .catch(() => UNREADABLE);
  }

  /** Offers what is prepared as soon as it is, and hands the rest of the work to `waitUntil`. */
  #submit<T, R>(prepared: T | Promise<T>, offer: (prepared: T) => R | Promise<R>): Promise<R> {
    const { waitUntil } = this.#options;
    const delivered = (): Promise<void> => this.#open.flush(LINGER).then(() => {});
    if (!(prepared instanceof Promise)) {
      const response = Promise.resolve(offer(prepared));
      if (waitUntil) ignoreErrors(() => waitUntil(delivered()));
      return response;
    }
    const offered = prepared.then((ready) => {
      this.#preparing.delete(offered);
      return { response: offer(ready), isStuck: [ready].flat().includes(STUCK as never) };
    });
    this.#preparing.add(offered);
    if (waitUntil) ignoreErrors(() => waitUntil(offered.then(delivered)));
    return offered.then(({ response }) => response);
  }

  #offerOne(
    how: 'track' | 'send' | 'identify',
    prepared: Prepared,
  ): Public.EventResponse | Promise<Public.EventResponse> {
    if (typeof prepared !== 'string')
      return this.#respond(prepared && { refused: prepared }, NOTHING);
    const [[admission], outcome] = this.#queue.offer(how, prepared);
    // A queued event that waited for room is still queued, however the wait ended.
    const respond = (ended?: Outcome): Public.EventResponse =>
      this.#respond(admission, how === 'track' ? undefined : ended);
    return outcome ? outcome.then(respond) : respond();
  }

  async #offerBatch(prepared: Prepared[]): Promise<Public.BatchEventResponse> {
    const events = prepared.filter((event) => typeof event === 'string');
    const [admissions, waiting] = this.#queue.offer('batch', `[${events.join()}]`);
    const outcome = (await waiting) ?? NOTHING;
    let next = 0;
    const responses = prepared.map((event) =>
      this.#respond(
        typeof event === 'string' ? admissions[next++] : event && { refused: event },
        outcome,
      ),
    );
    const results = responses.map(({ success, delivery, ...details }) => ({
      status: delivery ?? 'error',
      ...details,
    }));
    const failed = responses.find(({ success }) => !success);
    if (!failed) return { ...summary(outcome), results };
    const { eventId, ...failure } = failed;
    return { ...failure, processed: outcome.processed, results };
  }

  /** `null` is an event that middleware dropped, and `undefined` one that a closed queue ignored. */
  #respond(
    admission: Admission | null | undefined,
    outcome: Outcome | undefined,
  ): Public.EventResponse {
    if (admission === null || admission === 'duplicate')
      return { success: true, delivery: 'skipped' };
    if (admission === undefined || 'refused' in admission) {
      const problem = admission?.refused ?? this.#open.closed ?? CLOSED;
      // Few callers look at what `track` gives.
      this.#log.lost(1, problem);
      return { success: false, ...problem };
    }
    const id = admission.accepted ? { eventId: admission.accepted } : undefined;
    if (outcome?.problem) return { success: false, ...outcome.problem, ...id };
    return { success: true, delivery: outcome ? 'delivered' : 'queued', ...id };
  }

  /** Waits for the events that middleware has now, then for `deliver`, within one timeout. */
  async #afterMiddleware(
    deliver: (timeout: number) => Promise<Outcome>,
  ): Promise<Public.BatchEventResponse> {
    const [began, timeout] = [performance.now(), this.#options.requestTimeoutMs];
    const offers = this.#preparing.size > 0 ? await Promise.all(this.#preparing) : [];
    const isStuck = offers.some((offer) => offer.isStuck);
    const { processed, problem } = await deliver(
      Math.max(1, Math.round(timeout - (performance.now() - began))),
    );
    return summary({ processed, problem: isStuck ? STUCK : problem });
  }
}
