// A manager's news as OpenFeature's events, from which the SDK takes the provider's status.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ErrorCode, type OpenFeatureEventEmitter, ProviderEvents } from '@openfeature/server-sdk';
import type { ServerFlagsManager } from 'halyard-flags';
import type { SourceState, TypedRead } from '../core/internal';
import { Changes } from './changes';
import { describe } from './mapping';

type Status = ProviderEvents.Ready | ProviderEvents.Stale | ProviderEvents.Error;

export class Relay {
  readonly #source: SourceState;
  readonly #events: OpenFeatureEventEmitter;
  readonly #unsubscribe: () => void;
  /** What the SDK believes; `undefined` until it has taken in the outcome of `initialize`. */
  #status: Status | undefined;
  #isStopped = false;

  constructor(
    manager: ServerFlagsManager,
    source: SourceState,
    events: OpenFeatureEventEmitter,
    first: Status,
  ) {
    this.#source = source;
    this.#events = events;
    const changes = new Changes(manager, source);
    this.#unsubscribe = manager.subscribe(() => {
      this.#updateStatus();
      const flagsChanged = changes.take();
      if (flagsChanged.length > 0)
        events.emit(ProviderEvents.ConfigurationChanged, { flagsChanged });
    });
    nextTurn().then(() => {
      this.#status = first;
      this.#updateStatus();
    });
  }

  /** Subscribers hear neither that requests are paused nor that the manager is destroyed. */
  noteRead({ result: { error, stale } }: TypedRead): void {
    if (error?.code === 'DESTROYED' && !this.#isStopped) {
      this.stop();
      const details = { errorCode: ErrorCode.PROVIDER_FATAL, message: describe(error) };
      this.#events.emit(ProviderEvents.Error, details);
    } else if ((error || stale) && this.#status === ProviderEvents.Ready) {
      this.#updateStatus();
    }
  }

  stop(): void {
    this.#isStopped = true;
    this.#unsubscribe();
  }

  #updateStatus(): void {
    if (this.#status === undefined || this.#isStopped || this.#source.isDestroyed()) return;
    const outage = this.#source.outage();
    // What may be one user's failure neither begins an outage nor ends one.
    if (outage && !outage.isCertain && this.#status === ProviderEvents.Ready) return;
    const failing = outage?.hasValues ? ProviderEvents.Stale : ProviderEvents.Error;
    const status = outage ? failing : ProviderEvents.Ready;
    if (status === this.#status) return;
    this.#status = status;
    this.#events.emit(status, outage ? { message: describe(outage.failure) } : undefined);
  }
}
