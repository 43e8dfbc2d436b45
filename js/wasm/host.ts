import type { RequestBound } from '../core/native';

/** One alarm, which runs the core's tasks. */
export interface Alarm {
  /** Rings once, in a later turn, when the monotonic clock shows `at`. It replaces the last. */
  set(at: number): void;
}

export interface Files {
  /** The JSON of a `FileStatus` of src/driver/host.rs. */
  status(path: string): string;
  read(path: string, limit: number): Uint8Array;
  replace(path: string, bytes: Uint8Array): void;
}

/** What differs between the runtimes that WebAssembly runs in. Times are in milliseconds. */
export interface Host {
  readonly wallClock: () => number;
  readonly monotonicClock: () => number;
  /** It is asked for once. */
  alarm(ring: () => void): Alarm;
  /** Sees to the life of one request, from its start to the end of its body. */
  carry(request: () => Promise<void>, signal: AbortSignal): void;
  /** Begins or ends keeping the process alive. */
  hold(isHeld: boolean): void;
  readonly files?: Files;
  readonly requestBound?: RequestBound;
}
