// Queues with pending events get one last chance when the process would end. Nothing else of
// theirs keeps it alive.
import { runtime } from '#runtime';

export interface Unfinished {
  /** Tries to deliver, within one timeout, and then abandons what is left. */
  drain(): unknown;
  /** Reports what is left as lost, at once. */
  abandon(): void;
}

/** It also keeps a client that was dropped from being collected with its events. */
const unfinished = new Set<Unfinished>();

function drainAll(): void {
  for (const queue of [...unfinished]) queue.drain();
}

function abandonAll(): void {
  for (const queue of [...unfinished]) queue.abandon();
}

export function setUnfinished(queue: Unfinished, isUnfinished: boolean): void {
  const wasListening = unfinished.size > 0;
  if (isUnfinished) unfinished.add(queue);
  else unfinished.delete(queue);
  if (wasListening === unfinished.size > 0) return;
  runtime.watchExit(!wasListening, drainAll, abandonAll);
}
