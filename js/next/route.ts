// A route that sends flags to the browser.
import type { ServerFlagsManager } from 'halyard-flags';
import { connection } from 'next/server.js';
import {
  createFlagsHandler,
  type FlagsHandler,
  type FlagsHandlerOptions,
  MAX_STREAM_AGE,
} from '../http/handler.js';

/** On the process, which every bundle and every hot reload shares. */
const SERVING = Symbol.for('halyard-flags.next.handlers');
/** Each handler, with the time by which its streams will have ended. */
type Serving = Map<FlagsHandler, number>;

/** Next.js waits for open requests before it exits, so streams must end at a signal. */
function serving(): Serving {
  const shared = globalThis as { [SERVING]?: Serving };
  if (shared[SERVING]) return shared[SERVING];
  const handlers: Serving = new Map();
  shared[SERVING] = handlers;
  // Not by its name, for which a build for the Edge runtime would warn.
  const host = 'EdgeRuntime' in globalThis ? undefined : Reflect.get(globalThis, 'process');
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    // The only listener would keep the signal from ending the process.
    if (!host?.listenerCount(signal)) continue;
    host.prependOnceListener(signal, () => {
      for (const handler of handlers.keys()) handler.close();
    });
  }
  return handlers;
}

export function routeHandler(
  manager: () => ServerFlagsManager,
  options: FlagsHandlerOptions,
): (request: Request) => Promise<Response> {
  let handler: FlagsHandler | undefined;
  return async (request) => {
    // Here, since the handler would catch what it throws to make the route dynamic.
    await connection();
    const current = manager();
    handler ??= createFlagsHandler(current, options);
    const [handlers, now] = [serving(), Date.now()];
    for (const [other, until] of handlers) if (until < now) handlers.delete(other);
    handlers.set(handler, now + 2 * (options.maxStreamAge ?? MAX_STREAM_AGE));
    return handler(request);
  };
}
