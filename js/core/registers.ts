// The numbers through which a read's operands and its answer pass. src/bindings/read.rs describes them.
import { native } from './native';

export const CAN_WAIT = 1;
export const PARTIAL = 2;
export const EXPOSES = 4;
export const ALL = 8;
export const RULES_ALONE = 16;

export const BACKGROUND = 1;
export const HAS_NEWS = 2;
/** With none of these, an answer is a result and no more. */
export const TAGS = 31;

export const READY = 0;
export const WAITING = 1;
export const STILL_LOADING = 2;
export const DECLINED = 3;
export const NONE_BEYOND_RULES = 4;
export const KNOWN_VIEW = 5;

export const kindOfAnswer = (answer: number): number => (answer >>> 2) & 7;
export const payloadOf = (answer: number): number => answer >>> 5;

const words = new Int32Array(native.registers, 0, 5);
/** The time, and the id of a view or the serial of a user's set. */
export const floats = new Float64Array(native.registers, 24, 2);

/** @throws after a panic. */
export function callRead(handle: number, end: number, bits: number, position: number): number {
  words[0] = handle;
  words[1] = end;
  words[2] = bits;
  words[4] = position;
  native.read();
  return words[2];
}

export const wasRepeat = (): boolean => words[3] === 1;
