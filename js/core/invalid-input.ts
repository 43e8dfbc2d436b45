import type { FlagErrorCode } from 'halyard-flags';

/** Why a key or a user cannot be read. It is no `Error`, which would pay for a stack. */
export class InvalidInput {
  readonly #brand = true;

  /** Unlike `instanceof`, this runs no trap of a proxy. */
  static is(value: unknown): value is InvalidInput {
    return typeof value === 'object' && value !== null && #brand in value && value.#brand;
  }

  constructor(
    readonly code: FlagErrorCode,
    readonly message: string,
  ) {}
}

export const invalid = (why: string): InvalidInput => new InvalidInput('INVALID_CONTEXT', why);
