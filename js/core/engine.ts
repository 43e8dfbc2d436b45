// One native manager: its handle, its interned results and the promises that wait for it.

import { runtime } from '#runtime';
import type { Scope } from '../runtime/types';
import { Answer, DESTROYED, LOADING, NOT_FOUND, type ResultFields } from './answer';
import { encode, encodeCaptured, isKey } from './encode';
import type { EncodedUser } from './encoded-user';
import { askForHeaders, type HeadersFunction } from './headers';
import { KnownUsers } from './known-users';
import {
  type AssignmentJson,
  construct,
  native,
  type Report,
  type ResultRef,
  type ViewJson,
} from './native';
import { isTracing } from './observer';
import { type Listener, listen, nextToken, port, setAwaited } from './port';
import {
  ALL,
  BACKGROUND,
  callRead,
  DECLINED,
  EXPOSES,
  floats,
  HAS_NEWS,
  KNOWN_VIEW,
  kindOfAnswer,
  NONE_BEYOND_RULES,
  PARTIAL,
  payloadOf,
  READY,
  STILL_LOADING,
  TAGS,
  WAITING,
  wasRepeat,
} from './registers';
import { Rules } from './rules';
import { type Moment, NO_FLAGS, type View, Views } from './views';
import { type Settlement, Waiter } from './waiter';

/** The async contexts of the reads behind a report's errors and requests, by position. */
export type Scopes = Record<'errors' | 'requests', (Scope | undefined)[]>;

export interface EngineOwner {
  /** Is told the rest of a report, once results and waiters are up to date. */
  handleReport(report: Report, scopes: Scopes, user: unknown): void;
  /** Work that nobody awaits has begun. */
  background(): void;
  /** The engine panicked, and has closed. */
  crashed(answer: Answer): void;
}

export class Engine implements Listener {
  /** What every call gives once it is closed. */
  closed: Answer | undefined;
  /** The local rules in force. */
  rules: Rules | undefined;
  /** The last read that `EXPOSES` has been reported before. */
  wasRepeat = false;
  readonly knownUsers = new KnownUsers();
  readonly #handle: number;
  readonly #owner: EngineOwner;
  readonly #headers: HeadersFunction | undefined;
  readonly #stop: () => void;
  /** By `ResultRef`. */
  readonly #answers: (Answer | undefined)[] = [NOT_FOUND];
  readonly #waiters = new Map<number, Waiter>();
  /** Of the reads that began requests. */
  readonly #traces = new Map<number, Scope>();
  #awaited = 0;
  readonly #views = new Views();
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
   * that can wait gets a waiter, and only a `PARTIAL` read is declined.
   */
  read(end: number, bits: number, user: unknown, position = 0): Answer | Waiter | undefined {
    // A getter of the user may have closed this engine, and another may have its handle.
    if (this.closed !== undefined) return this.closed;
    let code: number;
    try {
      code = callRead(this.#handle, end, bits, position);
    } catch (panic) {
      return this.#crash(panic);
    }
    if (bits & EXPOSES) this.wasRepeat = wasRepeat();
    return ((code & TAGS) === 0 && this.#answers[payloadOf(code)]) || this.#decode(code, user);
  }

  #decode(code: number, user: unknown): Answer | Waiter | undefined {
    const [kind, payload, isRepeat] = [kindOfAnswer(code), payloadOf(code), this.wasRepeat];
    const answer =
      kind === READY ? this.answer(payload) : kind === WAITING ? this.waiter(payload) : undefined;
    this.#follow(code, user);
    // A callback may have read a flag.
    this.wasRepeat = isRepeat;
    return kind === STILL_LOADING ? LOADING : answer;
  }

  #follow(code: number, user: unknown): void {
    const kind = kindOfAnswer(code);
    if (isTracing() && (code & BACKGROUND || kind === WAITING || kind === STILL_LOADING)) {
      const id = this.command<number | null>('trace');
      if (typeof id === 'number') this.#traces.set(id, runtime.currentScope());
    }
    if (code & BACKGROUND) this.#owner.background();
    if (code & HAS_NEWS) this.sync(user);
  }

  /** Reads every flag of a user, as `read` does one. */
  readAll(user: EncodedUser, bits: number): Moment | Answer | Waiter | undefined {
    if (this.closed !== undefined) return this.closed;
    try {
      const code = callRead(this.#handle, encodeCaptured(user), ALL | bits, 0);
      const kind = kindOfAnswer(code);
      const at = floats[0] as number;
      if (kind === WAITING) return this.#decode(code, user);
      const view = kind === DECLINED ? undefined : this.#viewOf(kind);
      // A whole user suits any rules, and the view is meant for the newest.
      if (code & HAS_NEWS && !(bits & PARTIAL)) this.sync(user);
      const moment = view && { view, rules: this.rules?.share(), at };
      const failure = this.closed;
      this.#follow(code, user);
      return failure ?? moment;
    } catch (panic) {
      return this.closed ?? this.#crash(panic);
    }
  }

  #viewOf(kind: number): View {
    if (kind === NONE_BEYOND_RULES) return NO_FLAGS;
    const known = kind === KNOWN_VIEW ? this.#views.known(floats[1] as number) : undefined;
    return known ?? this.#view(this.command<ViewJson>('view') as ViewJson);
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

  /** The key that `key` may be a slip for, among `others` and the flags known to exist. */
  nearestKey(key: string, others: string[] = []): string | null | undefined {
    if (!isKey(key)) return undefined;
    return this.command({ nearestKey: others.filter(isKey) }, encode(key, undefined) as number);
  }

  isNewExposure(end: number, fingerprint: number, answer: Answer): boolean {
    // It may be of rules that are gone, and its reference another's by now.
    const ref = this.#answers[answer.ref ?? 0] === answer ? answer.ref : undefined;
    return !this.closed && native.isNewExposure(this.#handle, end, fingerprint, ref);
  }

  /** The buffer holds the user, up to `end`. `rules` must be in force, or shared. */
  newAssignments(rules: Rules, position: number, end: number): AssignmentJson[] | undefined {
    const json = !this.closed && native.newAssignments(this.#handle, rules.handle, position, end);
    return json ? JSON.parse(json) : undefined;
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

  #view(json: ViewJson): View {
    return this.#views.decode(json, (ref) => this.answer(ref));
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
    const scopes = {
      errors: report.errors.map(({ ticket }) => this.#waiters.get(ticket ?? -1)?.scope),
      requests: report.requests.map(({ traced }) => this.#traces.get(traced ?? -1)),
    };
    for (const id of report.endedTraces) this.#traces.delete(id);
    for (const [id, json] of report.defined) {
      // Filling the odd place too keeps the array dense.
      this.#answers[2 * id - 1] ??= undefined;
      const answer = new Answer(this.#withPayload(JSON.parse(json)));
      answer.ref = 2 * id;
      this.#answers[2 * id] = answer;
    }
    if (report.rules) {
      const answers = report.rules.results.map((ref) => this.answer(ref));
      this.rules?.retire();
      this.rules = new Rules(report.rules, answers, this);
    }
    for (const [ticket, what] of report.settled) {
      if (typeof what === 'number' || what === null) {
        this.#settle(ticket, what === null ? null : this.answer(what));
      } else {
        this.#settle(ticket, {
          view: this.#view(what),
          rules: this.rules?.share(),
          at: report.now,
        });
      }
    }
    this.#views.forget(report.droppedLists);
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

  #settle(ticket: number, settlement: Settlement): void {
    const waiter = this.#waiters.get(ticket);
    if (waiter === undefined) return;
    this.#waiters.delete(ticket);
    // It looks for experiments in them later, when others may be in force.
    waiter.rules = this.rules?.hasExperiments ? this.rules.share() : this.rules;
    waiter.settle(settlement);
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
    this.#views.clear();
    this.#traces.clear();
    this.knownUsers.reset(0);
    this.rules?.retire();
    this.rules = undefined;
    for (const ticket of this.#waiters.keys()) this.#settle(ticket, answer);
  }

  /** After a panic the native state cannot be trusted, so all of it is dropped. */
  #crash(panic: unknown): Answer {
    const answer = Answer.ofPanic(panic);
    this.close(answer);
    this.#owner.crashed(answer);
    return answer;
  }
}
