import type { FlagResult } from 'halyard-flags';
import { Answer, isOn } from './answer';
import * as check from './checks';
import { refuseKey } from './encode';

/** Replaced and never changed, since each `UserFlags` keeps the one that it was made with. */
export type Overrides = ReadonlyMap<string, Answer>;

/** Gives `old` itself if nothing changes. @throws {TypeError} for a bad key or result. */
export function withOverride(old: Overrides, key: string, result: unknown): Overrides {
  const refusal = refuseKey(key);
  if (refusal) throw new TypeError(`setOverride: ${refusal.message}`);
  const overrides = new Map(old);
  if (result === null) return overrides.delete(key) ? overrides : old;
  if (!check.isRecord(result)) {
    throw new TypeError(`setOverride: expected a result or null, received ${typeof result}`);
  }
  const given: Partial<FlagResult> = JSON.parse(check.json(result, 'result'));
  const { value = given.enabled ?? false, enabled = isOn(value), payload = null, variant } = given;
  const fields = { enabled, value, payload, reason: 'OVERRIDE' };
  const answer = new Answer(variant === undefined ? fields : { ...fields, variant });
  const isSame = JSON.stringify(old.get(key)?.result) === JSON.stringify(answer.result);
  return isSame ? old : overrides.set(key, answer);
}
