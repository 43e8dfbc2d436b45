// Telling the application about requests, failures and warnings.
import type { FlagsConfig, FlagsFailure } from 'halyard-flags';
import { runtime } from '#runtime';
import type { Scope } from '../runtime/types';
import { FlagsRequestError, ignoreErrors } from './errors';
import { write } from './logger';
import { type FinishedRequest, type NoticeKind, native } from './native';
import { admit, type Warning } from './warnings';

const requests = runtime.channel('halyard:request');
const errors = runtime.channel('halyard:error');
// The addon outlives a test's realm. Were these collected with it, Node 20 could forget the next
// realm's channels of the same names, whose subscribers would then hear nothing.
Object.assign(native, { requests, errors });

/** Whether anybody will care which read caused a request. */
export const isTracing = (): boolean => requests.hasSubscribers;

const QUIET_FOR = 60_000;
const MAX_WARNINGS = 20;
const warned = new Set<string>();
let warnedSince = 0;

/**
 * Prints a warning at most once a minute for its topic. The memory is the process's, so that a
 * manager for each request does not print one for each request.
 */
export function warnOnce(topic: string, message: string): void {
  if (Date.now() - warnedSince > QUIET_FOR) {
    warned.clear();
    warnedSince = Date.now();
  }
  if (warned.has(topic) || warned.size >= MAX_WARNINGS) return;
  warned.add(topic);
  console.warn(`[halyard] ${message}`);
}

export class Observer {
  /** Where the callbacks were given; `undefined` if there are none. */
  readonly scope: Scope | undefined;
  readonly #options: Pick<FlagsConfig, 'onError' | 'logger' | 'debug'>;

  constructor({ onError, logger, debug }: Pick<FlagsConfig, 'onError' | 'logger' | 'debug'>) {
    this.#options = { onError, logger: logger ?? (debug ? console : undefined) };
    this.scope = onError || logger ? runtime.currentScope() : undefined;
  }

  request({ traced, ...finished }: FinishedRequest, cause?: Scope): void {
    const publish = (): void => requests.publish(finished);
    if (cause) cause.runInAsyncScope(publish);
    else publish();
    this.log('debug', 'request', { ...finished });
  }

  /** False if there is no logger. */
  log(
    level: 'debug' | 'warn' | 'error',
    message: string,
    data: Record<string, unknown>,
    scope?: Scope,
  ): boolean {
    const { logger } = this.#options;
    if (logger) this.#call(() => write(logger, level, `[halyard] ${message}`, data), scope);
    return logger !== undefined;
  }

  failure(failure: FlagsFailure, kind: NoticeKind, scope?: Scope): void {
    const { onError } = this.#options;
    const { message, ...details } = failure;
    if (onError || errors.hasSubscribers) {
      const error = new FlagsRequestError(message, details);
      errors.publish({ error });
      if (onError) this.#call(() => onError(error), scope);
    }
    if (this.log('error', message, details, scope) || onError || kind === 'outageGoesOn') return;
    const topic = kind === 'alone' ? message : kind;
    ignoreErrors(() =>
      warnOnce(
        topic,
        `${failure.code}: ${message}. Set "onError" or "logger" to see every failure.`,
      ),
    );
  }

  warn(warning: Warning | undefined): void {
    const admitted = warning && admit(this.#options.logger ?? console.warn, warning);
    if (!admitted) return;
    const { message, data } = admitted;
    if (!this.log('warn', message, data)) ignoreErrors(() => console.warn(`[halyard] ${message}`));
  }

  #call(callback: () => unknown, scope = this.scope): void {
    ignoreErrors(() => (scope ? scope.runInAsyncScope(callback) : callback()));
  }
}
