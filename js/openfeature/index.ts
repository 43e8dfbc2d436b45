import {
  type EvaluationContext,
  type JsonValue,
  OpenFeatureEventEmitter,
  type Provider,
  type ResolutionDetails,
} from '@openfeature/server-sdk';
import type { FlagValues, ServerFlagsManager } from 'halyard-flags';
import { readTyped } from '../core/internal';
import { relayEvents } from './events';
import { isOfType, toDetails, toUser } from './mapping';

/** An OpenFeature server provider. The manager stays the application's, to share and destroy. */
export class HalyardProvider<V = FlagValues> implements Provider {
  readonly metadata = { name: 'halyard' } as const;
  readonly runsOn = 'server';
  readonly events = new OpenFeatureEventEmitter();
  readonly #manager: ServerFlagsManager;
  #session: { stop?: () => void } | undefined;

  constructor(manager: ServerFlagsManager<V>) {
    if (typeof manager?.getFlag !== 'function') {
      throw new TypeError('HalyardProvider needs a manager, from createServerFlagsManager(config)');
    }
    this.#manager = manager as ServerFlagsManager;
  }

  /** Rejects if the start failed and left no flag to serve. The manager keeps trying behind. */
  async initialize(): Promise<void> {
    const manager = this.#manager;
    this.#session?.stop?.();
    const session: { stop?: () => void } = {};
    this.#session = session;
    await manager.waitForInit();
    // It may have been closed meanwhile.
    if (this.#session === session) session.stop = relayEvents(manager, this.events);
    const { flags, lastError } = manager.getSnapshot();
    if (lastError && Object.values(flags).every((result) => result.error)) {
      throw new Error(`${lastError.code}: ${lastError.message}`);
    }
  }

  onClose(): Promise<void> {
    this.#session?.stop?.();
    this.#session = undefined;
    return this.#manager.flush();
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
    const read = await readTyped(this.#manager, key, fallback, toUser(context), accepts);
    return toDetails(read, type, fallback);
  }
}
