// Finishing background work before a platform freezes the process.

/** A flags manager or an event client. */
export interface Flushable {
  flush(): unknown;
}

/**
 * Wraps an async handler so that it settles, with its own outcome, only once refreshes and events
 * have been flushed. Each client's own deadline bounds that wait.
 */
export function withFlags<This, Args extends unknown[], Result>(
  clients: Flushable | readonly Flushable[],
  handler: (this: This, ...args: Args) => Result,
): (this: This, ...args: Args) => Promise<Awaited<Result>> {
  const all = [clients].flat();
  if (!all.every((client) => typeof client?.flush === 'function')) {
    throw new TypeError('withFlags: expected a flags manager, an event client or an array of them');
  }
  if (typeof handler !== 'function') {
    throw new TypeError(`withFlags: expected a handler function, received ${typeof handler}`);
  }
  const wrapped = async function (this: This, ...args: Args): Promise<Awaited<Result>> {
    try {
      return await handler.apply(this, args);
    } finally {
      await Promise.allSettled(all.map(async (client) => client.flush()));
    }
  };
  // A platform may have marked the handler, as Lambda does one that streams.
  return Object.assign(wrapped, handler);
}
