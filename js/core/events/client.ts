// The public event client. The queue and delivery are native.
import type * as Public from 'halyard-flags';
import { ignoreErrors } from '../errors';
import { WEBSITE } from '../internal';
import { behindProxy, rememberSelf } from '../self';
import { Log } from './log';
import { Preparation, type Prepared, STUCK, UNREADABLE } from './middleware';
import { checkOptions, middleware, nativeConfig, type Options } from './options';
import { enrich, identityJson } from './payload';
import { type Admission, isAccepted, NOTHING, type Outcome, type Problem, Queue } from './queue';
import { type Attempt, Resends } from './resends';

/** Under `waitUntil` a function is billed while it waits, so events gather only this long. */
const LINGER = 10;

const invalid = (error: string): Problem => ({ code: 'VALIDATION_ERROR', error, retryable: false });
const CLOSED: Problem = { code: 'CLOSED', error: 'the client is closed', retryable: false };

/** An event on its way to the queue. */
interface Entry {
  prepared: Prepared | Promise<Prepared>;
  attempt?: Attempt | undefined;
}

interface Offered<R> {
  response: R | Promise<R>;
  /** Ends with the event's delivery, if the response does not wait for that. */
  delivery?: Promise<unknown> | undefined;
}

function summary({ processed, problem }: Outcome): Public.BatchEventResponse {
  if (problem) return { success: false, processed, ...problem };
  return processed > 0
    ? { success: true, processed, delivery: 'delivered' }
    : { success: true, processed, results: [], delivery: 'skipped' };
}

/** The client itself, if `this` is a proxy of it. */
let own: (client: Databuddy) => Databuddy;

export class Databuddy implements Public.Databuddy {
  readonly #options: Options;
  readonly #log: Log;
  #open: Queue;
  #globals: Public.GlobalProperties = {};
  #middleware: readonly Public.Middleware[];
  readonly #preparation: Preparation;
  readonly #resends = new Resends();
  #closing: Promise<Public.BatchEventResponse> | undefined;

  static {
    own = (client) => (client && #options in client ? client : behindProxy(client));
  }

  constructor(config: Public.DatabuddyConfig) {
    this.#options = checkOptions(config);
    this.#log = new Log(this.#options);
    this.#middleware = this.#options.middleware ?? [];
    this.#preparation = new Preparation(this.#options.requestTimeoutMs, this.#log);
    this.#open = this.#createQueue();
    rememberSelf(this);
  }

  get [WEBSITE](): string | undefined {
    return own(this).#options.websiteId;
  }

  track(event: Public.CustomEventInput): Promise<Public.EventResponse> {
    const self = own(this);
    const how = self.#options.enableBatching === false ? 'send' : 'track';
    const { prepared, attempt } = self.#prepare(event, how === 'send');
    const response = self.#submit(prepared, (ready) => self.#offerOne(how, ready));
    return attempt ? response.then((ended) => self.#resends.end(attempt, ended)) : response;
  }

  identify(input: Public.IdentifyInput): Promise<Public.EventResponse> {
    const self = own(this);
    let prepared: Prepared;
    try {
      prepared = self.#closing ? CLOSED : identityJson(input, self.#options);
    } catch {
      prepared = UNREADABLE;
    }
    return self.#submit(prepared, (json) => self.#offerOne('identify', json));
  }

  async batch(events: Public.BatchEventInput[]): Promise<Public.BatchEventResponse> {
    const self = own(this);
    if (!Array.isArray(events)) return { success: false, ...invalid('Events must be an array') };
    if (events.length === 0) return { success: false, ...invalid('Events array cannot be empty') };
    const entries = Array.from(events, (event) => self.#prepare(event, true));
    const each = entries.map(({ prepared }) => prepared);
    const all = each.some((event) => event instanceof Promise)
      ? Promise.all(each)
      : (each as Prepared[]);
    return self.#submit(
      all,
      (prepared) => ({ response: self.#offerBatch(prepared, entries) }),
      entries.length,
    );
  }

  flush(): Promise<Public.BatchEventResponse> {
    const self = own(this);
    return self.#afterMiddleware((timeout) => self.#open.flush(timeout));
  }

  close(): Promise<Public.BatchEventResponse> {
    const self = own(this);
    self.#closing ??= self.#afterMiddleware(async (timeout) => {
      const outcome = await self.#open.drain(timeout);
      self.#open.close(CLOSED);
      return outcome;
    });
    return self.#closing;
  }

  setGlobalProperties(properties: Public.GlobalProperties): void {
    const self = own(this);
    self.#globals = { ...self.#globals, ...properties };
  }

  getGlobalProperties(): Public.GlobalProperties {
    return { ...own(this).#globals };
  }

  clearGlobalProperties(): void {
    own(this).#globals = {};
  }

  addMiddleware(step: Public.Middleware): void {
    const self = own(this);
    self.#middleware = [...self.#middleware, middleware(step, 'middleware')];
  }

  clearMiddleware(): void {
    own(this).#middleware = [];
  }

  getDeduplicationCacheSize(): number {
    return own(this).#open.command('"rememberedIds"') ?? 0;
  }

  clearDeduplicationCache(): void {
    own(this).#open.command('"forgetIds"');
  }

  #createQueue(): Queue {
    return new Queue(nativeConfig(this.#options), this.#options.requestTimeoutMs, this.#log);
  }

  /** A queue that panicked is replaced. */
  get #queue(): Queue {
    if (this.#open.closed && !this.#closing) this.#open = this.#createQueue();
    return this.#open;
  }

  /** `isAwaited`: the caller will hear how its delivery ends, and so may send it again. */
  #prepare(given: Public.CustomEventInput, isAwaited: boolean): Entry {
    if (this.#closing) return { prepared: CLOSED };
    try {
      const event = enrich(given, this.#options, this.#globals);
      const attempt = this.#resends.begin(given, event, isAwaited);
      return { prepared: this.#preparation.run(event, this.#middleware, attempt?.keptId), attempt };
    } catch {
      return { prepared: UNREADABLE };
    }
  }

  /** Offers what is prepared as soon as it is, and hands the rest of the work to `waitUntil`. */
  #submit<T extends Prepared | Prepared[], R>(
    prepared: T | Promise<T>,
    offer: (prepared: T) => Offered<R>,
    count = 1,
  ): Promise<R> {
    const { waitUntil } = this.#options;
    const offered =
      prepared instanceof Promise
        ? this.#preparation.whenReady(prepared, count, offer)
        : offer(prepared);
    if (waitUntil) {
      const work = Promise.resolve(offered).then(({ response, delivery }) => delivery ?? response);
      ignoreErrors(() => waitUntil(work.then(() => {})));
    }
    return offered instanceof Promise
      ? offered.then(({ response }) => response)
      : Promise.resolve(offered.response);
  }

  #offerOne(how: 'track' | 'send' | 'identify', prepared: Prepared): Offered<Public.EventResponse> {
    if (typeof prepared !== 'string')
      return { response: this.#respond(prepared && { refused: prepared }, NOTHING) };
    const [[admission], outcome] = this.#queue.offer(how, prepared);
    // A queued event that only waited for room is still queued.
    const respond = (ended?: Outcome): Public.EventResponse =>
      this.#respond(admission, ended?.problem || ended?.processed ? ended : undefined);
    const mayFollow = how === 'track' && this.#options.waitUntil && isAccepted(admission);
    const delivery = mayFollow ? this.#open.follow(LINGER) : undefined;
    return { response: outcome ? outcome.then(respond) : respond(), delivery };
  }

  async #offerBatch(prepared: Prepared[], entries: Entry[]): Promise<Public.BatchEventResponse> {
    const events = prepared.filter((event) => typeof event === 'string');
    const [admissions, waiting] = this.#queue.offer('batch', `[${events.join()}]`);
    const outcome = (await waiting) ?? NOTHING;
    const delivered = new Set(outcome.delivered);
    let [offered, accepted] = [0, 0];
    const responses = prepared.map((event, index) => {
      const admission =
        typeof event === 'string' ? admissions[offered++] : event && { refused: event };
      const isDelivered = isAccepted(admission) && delivered.has(accepted++);
      const response = this.#respond(admission, isDelivered ? NOTHING : outcome);
      const attempt = entries[index]?.attempt;
      return attempt ? this.#resends.end(attempt, response) : response;
    });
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
    const preparing = this.#preparation.current();
    const isStuck = preparing && (await preparing);
    const { processed, problem } = await deliver(
      Math.max(1, Math.round(timeout - (performance.now() - began))),
    );
    return summary({ processed, problem: isStuck ? STUCK : problem });
  }
}
