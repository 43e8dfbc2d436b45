import {
  type EvaluationContext,
  type JsonValue,
  OpenFeatureEventEmitter,
  type Provider,
  ProviderEvents,
  ProviderFatalError,
  type ResolutionDetails,
  type TrackingEventDetails,
} from '@openfeature/server-sdk';
import type { Databuddy, FlagValues, ServerFlagsManager } from 'halyard-flags';
import { checkAll, having } from '../core/checks';
import { ignoreErrors } from '../core/errors';
import { readTyped, type SourceState } from '../core/internal';
import { describe, isOfType, toDetails, toEvent, toUser } from './mapping';
import { Relay } from './relay';
import { sourceOf } from './source';

type Tracker = Pick<Databuddy, 'track' | 'flush'>;

export interface HalyardProviderOptions {
  /** Is sent what the application gives to `client.track`. Events are billed. */
  tracker?: Tracker | undefined;
}

const OPTIONS = { tracker: having<Tracker>('a Databuddy client', 'track', 'flush') };

/** An OpenFeature server provider. The manager stays the application's, to share and destroy. */
export class HalyardProvider<V = FlagValues> implements Provider {
  readonly metadata = { name: 'halyard' } as const;
  readonly runsOn = 'server';
  readonly events = new OpenFeatureEventEmitter();
  readonly #manager: ServerFlagsManager;
  readonly #source: SourceState;
  readonly #tracker: Tracker | undefined;
  #session: { relay?: Relay } | undefined;

  constructor(manager: ServerFlagsManager<V>, options?: HalyardProviderOptions) {
    if (typeof manager?.getFlag !== 'function') {
      throw new TypeError('HalyardProvider needs a manager, from createServerFlagsManager(config)');
    }
    this.#tracker = checkAll(options ?? {}, OPTIONS).tracker;
    this.#manager = manager as ServerFlagsManager;
    this.#source = sourceOf(this.#manager);
  }

  /** Rejects if the start failed and left no flag to serve. The manager keeps trying behind. */
  async initialize(): Promise<void> {
    this.#session?.relay?.stop();
    const session: { relay?: Relay } = {};
    this.#session = session;
    await this.#manager.waitForInit();
    if (this.#source.isDestroyed()) throw new ProviderFatalError('the manager was destroyed');
    const outage = this.#source.outage();
    const failure = outage && !outage.hasValues ? outage.failure : undefined;
    // It may have been closed meanwhile.
    if (this.#session === session) {
      const status = failure ? ProviderEvents.Error : ProviderEvents.Ready;
      session.relay = new Relay(this.#manager, this.#source, this.events, status);
    }
    if (failure) throw new Error(describe(failure));
  }

  async onClose(): Promise<void> {
    this.#session?.relay?.stop();
    this.#session = undefined;
    await Promise.all([this.#manager.flush(), this.#tracker?.flush()]);
  }

  /** Does nothing without a `tracker`. */
  track(name: string, context: EvaluationContext = {}, details?: TrackingEventDetails): void {
    ignoreErrors(() =>
      this.#tracker?.track(
        toEvent(name, toUser(context, this.#source) ?? this.#source.defaultUser(), details),
      ),
    );
  }

  resolveBooleanEvaluation(key: string, fallback: boolean, context: EvaluationContext) {
    return this.#resolve(key, 'boolean', fallback, context);
  }

  resolveStringEvaluation(key: string, fallback: string, context: EvaluationContext) {
    return this.#resolve(key, 'string', fallback, context);
  }

  resolveNumberEvaluation(key: string, fallback: number, context: EvaluationContext) {
    return this.#resolve(key, 'number', fallback, context);
  }

  resolveObjectEvaluation<T extends JsonValue>(
    key: string,
    fallback: T,
    context: EvaluationContext,
  ) {
    return this.#resolve(key, 'object', fallback, context);
  }

  async #resolve<T>(
    key: string,
    type: string,
    fallback: T,
    context: EvaluationContext,
  ): Promise<ResolutionDetails<T>> {
    const accepts = (value: unknown): boolean =>
      isOfType(value, type) || (type === 'boolean' && value === null);
    const user = toUser(context, this.#source);
    const read = await readTyped(this.#manager, key, fallback, user, accepts);
    this.#session?.relay?.noteRead(read);
    return toDetails(key, read, type, fallback);
  }
}
