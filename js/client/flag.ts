import type { FlagResult } from 'halyard-flags';
import type { ClientFlag } from './types.js';

/** What `useFlag` gives, in React and in Vue. */
export function describe<T>({ enabled, value, variant, reason, error }: FlagResult): ClientFlag<T> {
  const loading = reason === 'LOADING';
  const status = loading ? 'loading' : error || reason === 'ERROR' ? 'error' : 'ready';
  return { on: enabled, status, loading, value: value as T | false, variant };
}
