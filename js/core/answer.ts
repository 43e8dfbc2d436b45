// A result, with everything that a read may return for it made once.
import type { FlagErrorCode, FlagResult, FlagState } from 'halyard-flags';
import { panicMessage } from './errors';
import { suits } from './json';

/** With no `value`, it stands for the caller's default. */
export type ResultFields = Partial<FlagResult> & { reason: string };

/** One entry of the `defaults` option. */
export interface Default {
  readonly value: unknown;
}

export type Defaults = ReadonlyMap<string, Default>;

/** It does not recurse, since a service chooses how deep its values are. */
export function deepFreeze<T>(root: T): T {
  const pending: unknown[] = [root];
  while (pending.length > 0) {
    const value = pending.pop();
    // What is frozen is a shared part, such as a payload, that was frozen here before.
    if (typeof value !== 'object' || value === null || Object.isFrozen(value)) continue;
    for (const child of Object.values(Object.freeze(value))) pending.push(child);
  }
  return root;
}

export function isOn(value: unknown): boolean {
  return value !== false && value !== null;
}

export class Answer {
  readonly result: FlagResult;
  readonly promise: Promise<FlagResult>;
  /** Whether a source or an override gave the value. */
  readonly hasValue: boolean;
  /** Stands for the value among exposures. */
  fingerprint: number | undefined;
  /** What its engine knew it by, when it was made. */
  ref: number | undefined;
  readonly #fields: ResultFields;
  readonly #status: FlagState['status'];
  readonly #fallback: Default | undefined;
  #state: FlagState | undefined;
  #stale: Answer | undefined;
  #byDefault: WeakMap<Default, Answer> | undefined;

  constructor(fields: ResultFields, status?: FlagState['status'], fallback?: Default) {
    this.#fields = fields;
    this.#status = status ?? (fields.error ? 'error' : 'ready');
    this.#fallback = fallback;
    // Those that are given a status are Halyard's own, and no flag's value.
    this.hasValue = fields.value !== undefined && status === undefined;
    const { metadata, ...shown } = fields;
    const value = fields.value !== undefined ? fields.value : this.#standIn(fallback?.value);
    const enabled = fields.enabled ?? (isOn(value) && fields.reason !== 'DISABLED');
    const result = { enabled, value, payload: null, ...shown };
    // Not enumerable, since results are serialized for browsers.
    if (metadata) Object.defineProperty(result, 'metadata', { value: Object.freeze(metadata) });
    this.result = deepFreeze(result);
    this.promise = Promise.resolve(this.result);
  }

  static failed(error: { code: FlagErrorCode; message: string }): Answer {
    return new Answer({ reason: 'ERROR', error: { code: error.code, message: error.message } });
  }

  static ofPanic(panic: unknown): Answer {
    return Answer.failed({ code: 'INTERNAL', message: panicMessage(panic) });
  }

  get state(): FlagState {
    this.#state ??= this.#makeState();
    return this.#state;
  }

  /** This answer for one key: if it has no value of its own, it takes the key's default. */
  forKey(key: string, defaults: Defaults): Answer {
    const fallback = this.hasValue ? undefined : defaults.get(key);
    if (fallback === undefined) return this;
    this.#byDefault ??= new WeakMap();
    let answer = this.#byDefault.get(fallback);
    if (answer === undefined) {
      answer = new Answer(this.#fields, this.#status, fallback);
      this.#byDefault.set(fallback, answer);
    }
    return answer;
  }

  asStale(): Answer {
    this.#stale ??= new Answer({ ...this.#fields, stale: true });
    return this.#stale;
  }

  /** Whether `valueOr` gives the flag's own value. */
  suits(fallback: unknown): boolean {
    return this.hasValue && suits(this.result.value, fallback);
  }

  valueOr(fallback: unknown): unknown {
    if (this.suits(fallback)) return this.result.value;
    return this.#standIn(fallback !== undefined ? fallback : this.#fallback?.value);
  }

  /** A default as this flag's value. None turns on a flag that its service has disabled. */
  #standIn(fallback: unknown): unknown {
    const isOverruled = fallback === true && !this.hasValue && this.#fields.reason === 'DISABLED';
    return fallback === undefined || isOverruled ? false : fallback;
  }

  #makeState(): FlagState {
    const { enabled: on, value, variant } = this.result;
    const status = this.#status;
    const loading = status === 'loading' || status === 'pending';
    const state = {
      on,
      status,
      loading,
      ...(loading && value === false ? {} : { value }),
      ...(variant === undefined ? {} : { variant }),
    };
    const aliases = {
      enabled: { value: on },
      isLoading: { value: loading },
      isReady: { value: status === 'ready' },
    };
    return Object.freeze(Object.defineProperties(state, aliases)) as FlagState;
  }
}

const off = { enabled: false, value: false };

export const NOT_FOUND = new Answer({ reason: 'NOT_FOUND' });
export const LOADING = new Answer({ reason: 'DEFAULT' }, 'loading');
export const DISABLED = new Answer({ ...off, reason: 'DEFAULT' }, 'ready');
export const PENDING = new Answer({ ...off, reason: 'SESSION_PENDING' }, 'pending');
export const DESTROYED = Answer.failed({ code: 'DESTROYED', message: 'the manager was destroyed' });
