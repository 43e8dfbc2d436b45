// The private bindings of src/bindings, and the JSON that they exchange.
import type { FlagsFailure } from 'halyard-flags';
import { loadCore } from '#core';

/** An interned result's id, doubled, plus one if it is served past `cacheTtl`. */
export type ResultRef = number;

interface ListJson<T> {
  /** `null` for a list that need not be kept. */
  id: number | null;
  /** `null` for a list that was sent before. */
  items: T[] | null;
}

export interface ViewJson {
  keys: ListJson<string>;
  results: ListJson<ResultRef>;
  isStale: boolean;
  exceptions: [key: string, ResultRef][];
  rest: ResultRef;
}

export interface RulesJson {
  handle: number;
  isComplete: boolean;
  hasExperiments: boolean;
  /** Every result that they can give. */
  results: ResultRef[];
  /** The constant objects, each with its position in `results`. */
  objects: [key: string, at: number][];
}

/** See src/manager/local/snapshot.rs. */
export interface PlanJson {
  position: number | null;
  usage: { fields: number; properties: string[]; hasExperiments: boolean };
}

/** See src/rules/condition/context.rs. */
export interface AssignmentJson {
  flag: string;
  result: number;
  hashValue: string;
}

export interface FinishedRequest {
  method: string;
  origin: string;
  status: number | null;
  durationMs: number;
  /** What the command `trace` gave for it. */
  traced?: number;
}

export type NoticeKind = 'outageBegins' | 'outageGoesOn' | 'alone';

/** A mistake in the rules, or a warning about them. */
export interface Problem {
  flag: string | null;
  line: number;
  column: number;
  cause: string;
}

/** What a read noticed: a warning, or an attribute that the user's object may have elsewhere. */
export type Finding = { flag: string } & (
  | { cause: string }
  | { property: string; isOption: boolean }
  | { field: string }
);

export interface Report {
  defined: [id: number, json: string][];
  rules: RulesJson | null;
  settled: [ticket: number, settlement: ResultRef | ViewJson | null][];
  released: number[];
  droppedLists: number[];
  /** On the wall clock. */
  now: number;
  errors: { failure: FlagsFailure; kind: NoticeKind; ticket: number | null }[];
  warnings: Problem[];
  findings: Finding[];
  requests: FinishedRequest[];
  endedTraces: number[];
  /** Numbers a call of the `headers` function that requests are waiting for. */
  headersCall: number | null;
  changed: boolean;
  background: boolean;
}

/** For a runtime where timers, I/O and promises end with the request that began them. */
export interface RequestBound {
  /** Keeps the current request's work going until `work` ends. */
  waitUntil(work: Promise<unknown>): void;
  /** As `new Promise`, but the current request drives the core until it has settled. */
  wait<T>(begin: (settle: (outcome: T) => void) => void): Promise<T>;
  /** Outside any request, a promise that begins its wait in the request that awaits it. */
  whenAwaited(begin: () => Promise<void>): Promise<void>;
}

export interface Native {
  readonly isWasm?: true;
  readonly requestBound?: RequestBound | undefined;

  openPort(front: ArrayBuffer & { wake(): void }): number;
  /** `null` stands for everyone. */
  takeWoken(port: number): number[] | null;
  holdPort(port: number, hold: boolean): void;

  create(port: number, token: number, config: string, end: number, replaces?: number): number;
  close(handle: number): void;
  /** The operands and the answer of `read`; see src/bindings/read.rs. */
  readonly registers: ArrayBuffer;
  read(): void;
  command(handle: number, command: string, end: number): string;
  wake(handle: number): string | null;
  report(handle: number): string | null;
  fingerprint(value: string): number;
  isNewExposure(handle: number, end: number, fingerprint: number, result?: ResultRef): boolean;
  newAssignments(handle: number, rules: number, position: number, end: number): string | null;

  planRead(handle: number, end: number): string;
  shareRules(handle: number): void;
  closeRules(handle: number): void;

  createQueue(port: number, token: number, config: string): number;
  closeQueue(handle: number): void;
  queueCommand(handle: number, command: string): string;
}

/** V8 keeps the addon's exports in a hash table, unless they are a prototype. */
export const native: Native = Object.create(loadCore());

/** A promise of what the core will settle. */
export function promised<T>(begin: (settle: (outcome: T) => void) => void): Promise<T> {
  return native.requestBound?.wait(begin) ?? new Promise(begin);
}

/** Runs a native constructor. The options that only native code can check throw a TypeError too. */
export function construct(create: () => number): number {
  try {
    return create();
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw code === 'InvalidArg' ? new TypeError(message) : error;
  }
}
