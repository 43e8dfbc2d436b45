// How a result is read. The rules are those of the server's `UserFlags`, so both render alike.
import type { FlagResult, FlagValues } from 'halyard-flags';
import type { FlagReads } from './types.js';

const absent = (reason: string): FlagResult => ({
  enabled: false,
  value: false,
  payload: null,
  reason,
});
export const LOADING = absent('LOADING');
export const NOT_FOUND = absent('NOT_FOUND');
/** No flags came, so nothing says whether this one exists. The state's `error` says why. */
export const FAILED = absent('ERROR');

const jsonType = (value: unknown): string => ({}).toString.call(value);

/** Whether a source or an override gave the value. */
export const hasValue = ({ reason }: FlagResult): boolean =>
  !/^(LOADING|NOT_FOUND|ERROR|SESSION_PENDING)$/.test(reason);

/** `expose` hears of each read that gave the flag's own value. */
export function createReads(
  look: (key: string) => FlagResult,
  expose: (key: string, result: FlagResult) => void,
): FlagReads<FlagValues> {
  const getFlag = (key: string): FlagResult => {
    expose(key, look(key));
    return look(key);
  };
  return {
    getFlag,
    isOn: (key: string) => getFlag(key).enabled,
    getValue(key: string, fallback: unknown) {
      const result = look(key);
      const suits =
        hasValue(result) && jsonType(fallback ?? result.value) === jsonType(result.value);
      return suits || fallback === undefined ? getFlag(key).value : fallback;
    },
    getVariant(key: string, fallback: string, allowed?: readonly string[]) {
      const result = look(key);
      const name = result.variant ?? (result.enabled && result.value);
      if (!hasValue(result) || typeof name !== 'string' || allowed?.includes(name) === false) {
        return fallback;
      }
      expose(key, result);
      return name;
    },
    getPayload: (key: string, fallback: unknown = null) => getFlag(key).payload ?? fallback,
  } as FlagReads<FlagValues>;
}
