// The option `onEvaluation`.
import type { FlagResult } from 'halyard-flags';
import type { Answer } from './answer';
import { ignoreErrors } from './errors';
import type { Options } from './options';

let isReporting = false;

/** The result with the value that the caller was given in place of the flag's. */
function withFallback(answer: Answer, fallback: unknown): FlagResult {
  const value = answer.valueOr(fallback);
  if (value === answer.result.value) return answer.result;
  const given = answer.hasValue ? { payload: null, reason: 'TYPE_MISMATCH' } : answer.result;
  const enabled = typeof value === 'boolean' ? value : answer.result.enabled;
  return Object.freeze({ ...given, enabled, value });
}

/** `fallback` is that of a `getValue`. */
export function reportEvaluation(
  { onEvaluation }: Options,
  key: string,
  answer: Answer,
  fallback?: unknown,
): void {
  // The hook's own reads would call it without end.
  if (onEvaluation === undefined || isReporting) return;
  isReporting = true;
  ignoreErrors(() => {
    const result = fallback === undefined ? answer.result : withFallback(answer, fallback);
    return onEvaluation({ key, result });
  });
  isReporting = false;
}
