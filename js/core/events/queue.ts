// One native event queue: its handle and the promises that wait for it.
import type { FailureDetails } from 'halyard-flags';
import { panicMessage } from '../errors';
import { construct, type FinishedRequest, native, promised } from '../native';
import { type Listener, listen, nextToken, port, setAwaited } from '../port';
import { setUnfinished, type Unfinished } from './exit';

export interface Problem extends FailureDetails {
  code: string;
  error: string;
  retryable: boolean;
}

export type Admission = { accepted: string } | 'duplicate' | { refused: Problem };

export function isAccepted(admission: Admission | null | undefined): boolean {
  return typeof admission === 'object' && admission !== null && 'accepted' in admission;
}

export interface Outcome {
  processed: number;
  problem: Problem | null;
  /** Of events sent at once: the places, among those accepted, of those delivered. */
  delivered?: number[];
}

interface Report {
  settled: [ticket: number, Outcome][];
  lost: [count: number, Problem][];
  delayed: Problem[];
  pending: number;
}

export interface QueueObserver {
  request(finished: FinishedRequest): void;
  delayed(problem: Problem): void;
  lost(count: number, problem: Problem): void;
}

export const NOTHING: Outcome = { processed: 0, problem: null };

export class Queue implements Listener, Unfinished {
  /** Why it takes nothing more. */
  closed: Problem | undefined;
  readonly #handle: number;
  readonly #timeout: number;
  readonly #observer: QueueObserver;
  readonly #stop: () => void;
  readonly #waiters = new Map<number, (outcome: Outcome) => void>();
  /** As of the last report, plus what was accepted since. */
  #pending = 0;

  constructor(config: string, timeout: number, observer: QueueObserver) {
    const token = nextToken();
    this.#handle = construct(() => native.createQueue(port(), token, config));
    this.#timeout = timeout;
    this.#observer = observer;
    this.#stop = listen(token, this, 'closeQueue', this.#handle);
  }

  /** Offers events, as JSON. There is an outcome if the caller must wait. */
  offer(
    how: 'track' | 'send' | 'batch' | 'identify',
    json: string,
  ): [Admission[], Promise<Outcome>?] {
    const answer = this.command<[Admission[], number | null]>(`{"${how}":${json}}`);
    if (answer === undefined) return [[]];
    const [admissions, ticket] = answer;
    this.#setPending(this.#pending + admissions.filter(isAccepted).length);
    return ticket === null ? [admissions] : [admissions, this.#wait(ticket)];
  }

  /** Waits for every pending event. */
  flush(timeout: number): Promise<Outcome> {
    return this.#waitFor(`{"flush":${timeout}}`) ?? Promise.resolve(NOTHING);
  }

  /** Waits for the event that was just tracked, which leaves within `linger`. */
  follow(linger: number): Promise<Outcome> | undefined {
    return this.#waitFor(`{"follow":${linger}}`);
  }

  async drain(timeout = this.#timeout): Promise<Outcome> {
    const outcome = await this.flush(timeout);
    if (outcome.problem) this.abandon();
    return outcome;
  }

  abandon(): void {
    this.#receive('"abandon"');
  }

  wake(): void {
    this.#receive('"wake"');
  }

  close(problem: Problem): void {
    if (this.closed) return;
    this.closed = problem;
    this.#stop();
    const pending = this.#pending;
    this.#setPending(0);
    for (const ticket of this.#waiters.keys()) this.#settle(ticket, { processed: 0, problem });
    if (pending > 0) this.#observer.lost(pending, problem);
  }

  /** Gives `undefined` if the queue is closed, as it is after a panic. */
  command<T>(json: string): T | undefined {
    if (this.closed) return undefined;
    try {
      return JSON.parse(native.queueCommand(this.#handle, json));
    } catch (panic) {
      this.close({ code: 'INTERNAL', error: panicMessage(panic), retryable: true });
      return undefined;
    }
  }

  #receive(command: string): void {
    const answer = this.command<[Report, FinishedRequest[]]>(command);
    if (answer === undefined) return;
    const [{ settled, lost, delayed, pending }, requests] = answer;
    this.#setPending(pending);
    for (const [ticket, outcome] of settled) this.#settle(ticket, outcome);
    for (const finished of requests) this.#observer.request(finished);
    for (const problem of delayed) this.#observer.delayed(problem);
    for (const [count, problem] of lost) this.#observer.lost(count, problem);
  }

  #setPending(pending: number): void {
    if (pending > 0 !== this.#pending > 0) setUnfinished(this, pending > 0);
    this.#pending = pending;
  }

  #waitFor(command: string): Promise<Outcome> | undefined {
    const ticket = this.command<number | null>(command);
    return typeof ticket === 'number' ? this.#wait(ticket) : undefined;
  }

  #wait(ticket: number): Promise<Outcome> {
    setAwaited(this, true);
    return promised((settle) => this.#waiters.set(ticket, settle));
  }

  #settle(ticket: number, outcome: Outcome): void {
    this.#waiters.get(ticket)?.(outcome);
    this.#waiters.delete(ticket);
    if (this.#waiters.size === 0) setAwaited(this, false);
  }
}
