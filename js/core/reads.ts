// Reads of an engine, each with as little of its user as the rules allow.
import { Answer } from './answer';
import { capture, encode, refuseKey } from './encode';
import { EncodedUser } from './encoded-user';
import type { Engine } from './engine';
import { InvalidInput } from './invalid-input';
import { CAN_WAIT, EXPOSES, PARTIAL } from './registers';
import type { Moment } from './views';
import type { Waiter } from './waiter';

export function readFlag(
  engine: Engine,
  key: string,
  user: unknown,
  bits: number,
): Answer | Waiter {
  const refusal = refuseKey(key);
  if (refusal !== undefined) return Answer.failed(refusal);
  const fromPart = engine.rules === undefined ? undefined : readPartial(engine, key, user, bits);
  if (fromPart !== undefined) return fromPart;
  const end = encode(key, user, undefined, engine.knownUsers);
  if (typeof end === 'number') return engine.read(end, bits, user) as Answer | Waiter;
  // What cannot be read may be nothing that the rules in force name.
  return readPartial(engine, key, user, bits & ~CAN_WAIT) ?? Answer.failed(end);
}

function readPartial(engine: Engine, key: string, user: unknown, bits: number): Answer | undefined {
  const { rules } = engine;
  if (rules === undefined || user === undefined || user === null) return undefined;
  const plan = rules.plan(key);
  if (plan === null) return undefined;
  const only = bits & EXPOSES ? plan.only.withIds : plan.only;
  const end = encode(plan.position < 0 ? key : '', user, only);
  if (typeof end !== 'number') return Answer.failed(end);
  // A getter may have let other rules in.
  if (engine.rules !== rules) return undefined;
  return engine.read(end, bits | PARTIAL, user, plan.position) as Answer | undefined;
}

export interface AllFlags {
  /** With at least what the rules name. */
  user: EncodedUser | InvalidInput;
  found: Moment | Answer | Waiter;
}

/** An exposure needs all ids, and `onExposure` is told the whole user. */
export function readAll(
  engine: Engine,
  user: unknown,
  withIds: boolean,
  prefersWhole: boolean,
): AllFlags {
  const fromPart = prefersWhole ? undefined : readAllPartial(engine, user, withIds, CAN_WAIT);
  if (fromPart !== undefined) return fromPart;
  const whole = capture(user, undefined, engine.knownUsers);
  if (whole instanceof EncodedUser) {
    return { user: whole, found: engine.readAll(whole, CAN_WAIT) as AllFlags['found'] };
  }
  return readAllPartial(engine, user, withIds, 0) ?? { user: whole, found: Answer.failed(whole) };
}

function readAllPartial(
  engine: Engine,
  given: unknown,
  withIds: boolean,
  bits: number,
): AllFlags | undefined {
  const { rules } = engine;
  const plan = rules?.isComplete ? rules.plan('') : null;
  if (plan === null) return undefined;
  const user = capture(given, withIds ? plan.only.withIds : plan.only);
  if (user instanceof InvalidInput) return { user, found: Answer.failed(user) };
  const found = engine.rules === rules ? engine.readAll(user, bits | PARTIAL) : undefined;
  return found && { user, found };
}
