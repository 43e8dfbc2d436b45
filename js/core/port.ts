// The port by which the core wakes this copy of the front.
import { runtime } from '#runtime';
import { ignoreErrors } from './errors';
import { native } from './native';
import { buffer } from './wire';

export interface Listener {
  /** Takes in its inbox. It must not throw. */
  wake(): void;
}

const listeners = new Map<number, WeakRef<Listener>>();
const awaited = new Set<Listener>();
let lastToken = 0;

function wakeAll(): void {
  const tokens = native.takeWoken(port()) ?? [...listeners.keys()];
  for (const token of tokens) listeners.get(token)?.deref()?.wake();
}

let opened: number | undefined;

/** Opened at first use. It closes, with all its handles, when this copy of the front is collected. */
export function port(): number {
  // Native code holds the front weakly. On the buffer, `wake` lives as long as anything can read.
  opened ??= native.openPort(Object.assign(buffer.buffer, { wake: wakeAll }));
  return opened;
}

const abandoned = new runtime.FinalizationRegistry<() => void>((close) => close());

/** The token by which native code will wake a listener. */
export function nextToken(): number {
  do lastToken = (lastToken + 1) >>> 0;
  while (listeners.has(lastToken));
  return lastToken;
}

/**
 * Wakes `listener` when native code names `token`. Nothing here keeps it from being collected, which closes
 * its native handle. Returns a function that closes it at once.
 */
export function listen(
  token: number,
  listener: Listener,
  close: 'close' | 'closeQueue',
  handle: number,
): () => void {
  const stop = (): void => {
    listeners.delete(token);
    abandoned.unregister(stop);
    ignoreErrors(() => native[close](handle));
  };
  listeners.set(token, new WeakRef(listener));
  abandoned.register(listener, stop, stop);
  return stop;
}

/** While a caller awaits a listener, it is not collected and the process stays alive. */
export function setAwaited(listener: Listener, isAwaited: boolean): void {
  const wasHeld = awaited.size > 0;
  if (isAwaited) awaited.add(listener);
  else awaited.delete(listener);
  if (wasHeld !== awaited.size > 0) native.holdPort(port(), !wasHeld);
}
