import { ignoreErrors } from '../errors';
import { type FinishedRequest, native } from '../native';
import { Observer, warnOnce } from '../observer';
import type { Options } from './options';
import type { Problem, QueueObserver } from './queue';

/**
 * Says what became of events. With no logger a loss still reaches the console. `why` and `fix`
 * are left out, since the collector's free text may quote an event.
 */
export class Log implements QueueObserver {
  readonly #observer: Observer;

  constructor(options: Options) {
    this.#observer = new Observer(options);
  }

  request(finished: FinishedRequest): void {
    this.#observer.request(finished);
  }

  delayed({ error, why, fix, ...details }: Problem): void {
    const isLogged = this.#observer.log('warn', `events will be sent again: ${error}`, details);
    // There an instance ends with no chance to report what it still had.
    if (isLogged || !native.requestBound) return;
    const message = `events are delayed, and are lost if this instance ends first: ${error}`;
    ignoreErrors(() => warnOnce('events delayed', message));
  }

  lost(count: number, { error, why, fix, ...details }: Problem): void {
    const message = `${count} ${count === 1 ? 'event was' : 'events were'} lost: ${error}`;
    this.#tell(details.code, message, { ...details, count });
  }

  middlewareFailed(error: unknown): void {
    this.#tell('MIDDLEWARE', 'a middleware threw, and was skipped', { error });
  }

  middlewareGaveNothing(): void {
    const error = 'a middleware returned nothing; return the event, or null to drop it';
    this.lost(1, { code: 'MIDDLEWARE', error, retryable: false });
  }

  #tell(code: string, message: string, data: Record<string, unknown>): void {
    if (this.#observer.log('error', message, data)) return;
    ignoreErrors(() =>
      warnOnce(`events ${code}`, `${code}: ${message}. Set the "logger" option to see every loss.`),
    );
  }
}
