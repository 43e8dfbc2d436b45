// One native manager: its handle, its interned results and the promises that wait for it.
import type { AsyncResource } from 'node:async_hooks';
import { Answer, DESTROYED, LOADING, NOT_FOUND, type ResultFields } from './answer';
import { type EncodedUser, encode } from './encode';
import { askForHeaders, type HeadersFunction } from './headers';
import {
  construct,
  native,
  panicMessage,
  type Report,
  type ResultRef,
  UNKNOWN,
  type ViewJson,
} from './native';
import { NO_PATHS, Paths } from './paths';
import { type Listener, listen, nextToken, port, setAwaited } from './port';

/** Every flag of one user. */
export interface View {
  readonly index: ReadonlyMap<string, number>;
  /** `undefined` for a flag that memory does not hold. */
  readonly answers: readonly (Answer | undefined)[];
  /** The answer for any other key. */
  readonly rest: Answer;
  readonly paths: Paths;
}

export function viewOf(rest: Answer): View {
  return { index: new Map(), answers: [], rest, paths: NO_PATHS };
}

export class Waiter {
  readonly promise: Promise<Answer | View | null>;
  resolve!: (settlement: Answer | View | null) => void;
  /** The promise that the reads of its flag share. */
  result: Promise<unknown> | undefined;
  /** The async context of its first caller, for the callbacks that its failure causes. */
  scope: AsyncResource | undefined;
  isAwaited = false;
  /** `onFlagEvaluated` has been called for it. */
  wasAnnounced = false;

  constructor() {
    this.promise = new Promise((resolve) => {
      this.resolve = resolve;
    });
  }
}

export interface EngineOwner {
  /** Is told the rest of a report, once results and waiters are up to date. */
  handleReport(report: Report, scopes: (AsyncResource | undefined)[], user: unknown): void;
  /** Work that nobody awaits has begun. */
  background(): void;
  /** The engine panicked, and has closed. */
  crashed(answer: Answer): void;
}

const registers = new Int32Array(native.registers);
const BACKGROUND_BIT = 1;
const FINDINGS_BIT = 2;
const TICKET = 1;
const STILL_LOADING = 2;

export class Engine implements Listener {
  /** What every call gives once it is closed. */
  closed: Answer | undefined;
  paths = NO_PATHS;
  readonly #handle: number;
  readonly #owner: EngineOwner;
  readonly #headers: HeadersFunction | undefined;
  readonly #stop: () => void;
  /** By `ResultRef`. */
  readonly #answers: (Answer | undefined)[] = [NOT_FOUND];
  readonly #waiters = new Map<number, Waiter>();
  #awaited = 0;
  #index: ReadonlyMap<string, number> = new Map();
  #isRetired = false;

  /** @throws {TypeError} if native code refuses an option. */
  constructor(
    config: string,
    user: EncodedUser,
    headers: HeadersFunction | undefined,
    owner: EngineOwner,
    replaces?: Engine,
  ) {
    const token = nextToken();
    const previous = replaces && !replaces.closed ? replaces.#handle : undefined;
    this.#handle = construct(() =>
      native.create(port(), token, config, encode('', user) as number, previous),
    );
    this.#owner = owner;
    this.#headers = headers;
    this.#stop = listen(token, this, 'close', this.#handle);
  }

  /**
   * Reads the flag that the buffer names, up to `end`, where `user` has been written. Only a caller
   * that can wait gets a waiter.
   */
  read(end: number, canWait: 0 | 1, user: unknown): Answer | Waiter {
    // A getter of the user may have closed this engine, and another may have its handle.
    if (this.closed !== undefined) return this.closed;
    registers[0] = this.#handle;
    registers[1] = end;
    registers[2] = canWait;
    try {
      native.read();
    } catch (panic) {
      return this.#crash(panic);
    }
    const code = registers[2];
    return ((code & 15) === 0 && this.#answers[code >>> 4]) || this.#decode(code, user);
  }

  #decode(code: number, user: unknown): Answer | Waiter {
    const [kind, payload] = [(code >>> 2) & 3, code >>> 4];
    if (kind === TICKET) return this.waiter(payload);
    const answer = kind === STILL_LOADING ? LOADING : this.answer(payload);
    if (code & BACKGROUND_BIT) this.#owner.background();
    if (code & FINDINGS_BIT) this.sync(user);
    return answer;
  }

  /** Gives `undefined` if the engine is closed. `end` is what `encode` just gave. */
  command<T>(command: string | object, end = encode('', undefined) as number): T | undefined {
    if (this.closed) return undefined;
    try {
      return JSON.parse(native.command(this.#handle, JSON.stringify(command), end));
    } catch (panic) {
      this.#crash(panic);
      return undefined;
    }
  }

  isNewExposure(end: number, fingerprint: number): boolean {
    return !this.closed && native.isNewExposure(this.#handle, end, fingerprint);
  }

  /** The waiter of a ticket. Unless nobody awaits it yet, it keeps the process alive. */
  waiter(ticket: number, isAwaited = true): Waiter {
    let waiter = this.#waiters.get(ticket);
    if (waiter === undefined) {
      waiter = new Waiter();
      this.#waiters.set(ticket, waiter);
    }
    if (isAwaited && !waiter.isAwaited) {
      waiter.isAwaited = true;
      if (this.#awaited++ === 0) setAwaited(this, true);
    }
    return waiter;
  }

  isWaiting(ticket: number): boolean {
    return this.#waiters.has(ticket);
  }

  answer(ref: ResultRef): Answer {
    const answers = this.#answers;
    // An error that refused a read is newer than the last report.
    if (answers[ref & ~1] === undefined) this.sync();
    const answer = answers[ref] ?? answers[ref & ~1]?.asStale();
    if (answer === undefined) return this.closed ?? this.#crash('a result is missing');
    answers[ref] = answer;
    return answer;
  }

  view({ keys, results, rest }: ViewJson): View {
    if (keys) this.#index = new Map(keys.map((key, at) => [key, at]));
    const [index, paths] = [this.#index, this.paths];
    const answers = results.map((ref) => (ref === UNKNOWN ? undefined : this.answer(ref)));
    return { index, answers, paths, rest: rest === UNKNOWN ? LOADING : this.answer(rest) };
  }

  wake(): void {
    this.#receive('wake');
  }

  /** Learns what a command has changed, or what a read for `user` has found. */
  sync(user?: unknown): void {
    this.#receive('report', user);
  }

  #receive(how: 'wake' | 'report', user?: unknown): void {
    if (this.closed) return;
    try {
      const json = native[how](this.#handle);
      if (json !== null) this.#apply(JSON.parse(json), user);
    } catch (panic) {
      this.#crash(panic);
    }
  }

  #apply(report: Report, user: unknown): void {
    const scopes = report.errors.map(({ ticket }) => this.#waiters.get(ticket ?? -1)?.scope);
    for (const [id, json] of report.defined) {
      // Filling the odd place too keeps the array dense.
      this.#answers[2 * id - 1] ??= undefined;
      this.#answers[2 * id] = new Answer(this.#withPayload(JSON.parse(json)));
    }
    if (report.objects) {
      this.paths = new Paths(report.objects.map(([key, ref]) => [key, this.answer(ref)]));
    }
    for (const [ticket, what] of report.settled) {
      this.#settle(ticket, typeof what === 'number' ? this.answer(what) : what && this.view(what));
    }
    for (const id of report.released) this.#answers.fill(undefined, 2 * id, 2 * id + 2);
    if (report.headersCall !== null) this.#fetchHeaders(report.headersCall);
    this.#owner.handleReport(report, scopes, user);
    if (this.#isRetired) this.retire();
  }

  /** Results of local rules share a payload, by naming the result that holds it. */
  #withPayload(fields: ResultFields & { payloadOf?: ResultRef }): ResultFields {
    if (fields.payloadOf === undefined) return fields;
    const { payloadOf, ...own } = fields;
    return { ...own, payload: this.#answers[payloadOf]?.result.payload ?? null };
  }

  async #fetchHeaders(call: number): Promise<void> {
    // Not now: the function may use the manager, and this may be inside a read.
    const ask = await this.#headers;
    if (ask) this.command({ headers: [call, await askForHeaders(ask)] });
  }

  #settle(ticket: number, settlement: Answer | View | null): void {
    const waiter = this.#waiters.get(ticket);
    if (waiter === undefined) return;
    this.#waiters.delete(ticket);
    waiter.resolve(settlement);
    if (waiter.isAwaited && --this.#awaited === 0) setAwaited(this, false);
  }

  /** Closes as soon as nobody waits for it. */
  retire(): void {
    this.#isRetired = true;
    if (this.#awaited === 0) this.close(DESTROYED);
  }

  /** Cancels everything, and gives `answer` to all who wait. */
  close(answer: Answer): void {
    if (this.closed) return;
    this.closed = answer;
    this.#stop();
    this.#answers.length = 0;
    for (const ticket of this.#waiters.keys()) this.#settle(ticket, answer);
  }

  /** After a panic the native state cannot be trusted, so all of it is dropped. */
  #crash(panic: unknown): Answer {
    const answer = Answer.failed({ code: 'INTERNAL', message: panicMessage(panic) });
    this.close(answer);
    this.#owner.crashed(answer);
    return answer;
  }
}
