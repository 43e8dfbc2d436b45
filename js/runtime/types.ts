import type { Check } from '../core/checks';

/** An async context that was kept for later. */
export interface Scope {
  runInAsyncScope<T>(callback: () => T): T;
}

export interface Channel {
  readonly hasSubscribers: boolean;
  publish(message: unknown): void;
}

export interface Utf8 {
  /** Gives how many bytes it wrote. What does not fit is left out. */
  write(text: string, at: number): number;
  read(start: number, end: number): string;
}

/** All that the front needs beyond the language and the web's standards. */
export interface Runtime {
  channel(name: string): Channel;
  FinalizationRegistry: new <T>(
    collected: (held: T) => void,
  ) => Pick<FinalizationRegistry<T>, 'register' | 'unregister'>;
  /** The caller's async context, for a callback that the core will cause. */
  currentScope(): Scope;
  variable(name: string): string | undefined;
  hostname(): string | undefined;
  nextTurn(): Promise<void>;
  /** Checks an option that names a file. It is made absolute, so that `chdir` changes nothing. */
  path: Check<string>;
  utf8(bytes: Uint8Array): Utf8;
  /** Begins or ends listening for the moments when the process would end, and when it does. */
  watchExit(isWanted: boolean, mayEnd: () => void, ends: () => void): void;
}
