import type * as Public from 'halyard-flags';

export class FlagsRequestError extends Error implements Public.FlagsRequestError {
  override readonly name = 'FlagsRequestError';
  readonly code: Public.FlagErrorCode;
  readonly status: number | null;
  readonly retryable: boolean;
  declare readonly requestId?: string;
  declare readonly serviceCode?: string;

  constructor(message: string, details: Omit<Public.FlagsFailure, 'message'>) {
    super(message);
    this.code = details.code;
    this.status = details.status;
    this.retryable = details.retryable;
    if (details.requestId !== undefined) this.requestId = details.requestId;
    if (details.serviceCode !== undefined) this.serviceCode = details.serviceCode;
  }
}

/** Runs the application's code. Whatever it throws or rejects with changes nothing here. */
export function ignoreErrors(callback: () => unknown): void {
  try {
    const returned = callback() as Partial<PromiseLike<unknown>> | undefined;
    returned?.then?.(undefined, () => {});
  } catch {}
}

/** What a panic says. */
export function panicMessage(panic: unknown): string {
  return `internal error: ${(panic as Error | undefined)?.message ?? panic}`;
}
