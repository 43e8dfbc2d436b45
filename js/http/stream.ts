// One stream of server-sent events: the flags now, and again whenever they differ.
import type { Snapshot } from 'halyard-flags/client';

/** Keeps proxies from closing a quiet stream. The client gives up after three. */
const HEARTBEAT = 15_000;
/** Changes that come closer together than this cost one read. */
const SETTLE = 25;

export interface StreamOptions {
  read(): Promise<Snapshot>;
  subscribe(listener: () => void): () => void;
  interval: number;
  maxAge: number;
  signal: AbortSignal;
  /** Holds the function that ends this stream for as long as it is open. */
  open: Set<() => void>;
}

/** Outside Node a timer is a number, and keeps nothing alive anyway. */
const inBackground = (timer: NodeJS.Timeout): NodeJS.Timeout => timer.unref?.() ?? timer;

export function openStream({
  read,
  subscribe,
  interval,
  maxAge,
  signal,
  open,
}: StreamOptions): Response {
  const encoder = new TextEncoder();
  let controller!: ReadableStreamDefaultController<Uint8Array>;
  let sent: string | undefined;
  let isReading = false;
  let isOutdated = false;
  let noteChange: () => void;
  let next: NodeJS.Timeout | undefined;

  const body = new ReadableStream<Uint8Array>({
    start(given) {
      controller = given;
    },
    cancel: () => void release(),
  });

  /** Nothing queues up for a client that does not read: it gets the newest flags when it does. */
  function send(text: string): boolean {
    const hasRoom = (controller.desiredSize ?? 0) > 0;
    if (hasRoom) controller.enqueue(encoder.encode(text));
    return hasRoom;
  }

  async function check(): Promise<void> {
    clearTimeout(next);
    isReading = true;
    isOutdated = false;
    const snapshot = await read();
    isReading = false;
    if (!open.has(end)) return;
    const results = Object.values(snapshot.flags);
    if (results.some(({ error }) => error?.code === 'DESTROYED')) return end();
    const json = JSON.stringify(snapshot);
    if (json !== sent && send(`data: ${json}\n\n`)) sent = json;
    schedule(isOutdated ? SETTLE : interval);
  }

  function schedule(delay: number): void {
    clearTimeout(next);
    next = inBackground(setTimeout(() => check().catch(end), delay));
  }

  /** By way of a promise, since in a Worker the change may be heard in another request. */
  function awaitChange(): void {
    new Promise<void>((resolve) => {
      noteChange = resolve;
    }).then(() => {
      if (!open.has(end)) return;
      if (!isReading && !isOutdated) schedule(SETTLE);
      isOutdated = true;
      awaitChange();
    });
  }

  function release(): boolean {
    for (const timer of [next, heartbeat, expiry]) clearTimeout(timer);
    unsubscribe();
    signal.removeEventListener('abort', end);
    return open.delete(end);
  }

  function end(): void {
    if (release()) controller.close();
  }

  const heartbeat = inBackground(setInterval(() => send(':\n\n'), HEARTBEAT));
  const expiry = inBackground(setTimeout(end, maxAge));
  // The manager tells of new rules, but not of another user's new values: hence the interval.
  const unsubscribe = subscribe(() => noteChange());
  awaitChange();
  open.add(end);
  signal.addEventListener('abort', end);
  if (signal.aborted) end();
  else check().catch(end);

  return new Response(body, {
    headers: {
      'content-type': 'text/event-stream',
      // Compression and nginx would hold events back.
      'cache-control': 'private, no-store, no-transform',
      'x-accel-buffering': 'no',
      // A socket that outlived its stream would keep a closing server open.
      connection: 'close',
    },
  });
}
