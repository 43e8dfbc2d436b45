// The private bindings of src/node, and the JSON that they exchange.
import type { FlagsFailure } from 'halyard-flags';
import { loadAddon } from './load';

/** An interned result's id, doubled, plus one if it is served past `cacheTtl`. */
export type ResultRef = number;

/** Stands in a view for a flag that memory does not hold. */
export const UNKNOWN: ResultRef = 0xffff_ffff;

export interface ViewJson {
  /** `null` repeats the last view's. */
  keys: string[] | null;
  results: ResultRef[];
  rest: ResultRef;
}

export interface Exchange {
  method: string;
  origin: string;
  status: number | null;
  durationMs: number;
}

export interface Report {
  defined: [id: number, json: string][];
  settled: [ticket: number, settlement: ResultRef | ViewJson | null][];
  released: number[];
  errors: { failure: FlagsFailure; first: boolean; ticket: number | null }[];
  exchanges: Exchange[];
  changed: boolean;
  background: boolean;
}

interface Native {
  openPort(buffer: Uint8Array, wake: () => void): number;
  takeRung(port: number): number[];
  holdPort(port: number, hold: boolean): void;

  create(port: number, token: number, config: string, end: number, replaces?: number): number;
  close(handle: number): void;
  read(handle: number, call: number): number;
  command(handle: number, command: string, end: number): string;
  wake(handle: number): string | null;
  report(handle: number): string | null;
  fingerprint(value: string): number;
  isNewExposure(handle: number, end: number, fingerprint: number): boolean;
}

export const native = loadAddon() as Native;
