import type {
  FlagKey,
  FlagResult,
  FlagValues,
  ServerFlagsManager,
  UserContext,
} from 'halyard-flags';
import type { Snapshot } from 'halyard-flags/client';
import * as check from '../core/checks.js';
import { ignoreErrors } from '../core/errors.js';
import { captureUser } from '../core/internal.js';
import { tagged } from './etag.js';
import { openStream } from './stream.js';

type User = UserContext | null | undefined;

/** Times are in milliseconds. */
export interface FlagsHandlerOptions<V = FlagValues, Context = unknown> {
  /** The only flags that leave the server. */
  keys: readonly FlagKey<V>[];
  /**
   * Who is asking, from a session or a token; a `Response`, such as a 401, is sent as it is.
   * `context` is the handler's second argument: under `toNodeHandler`, Node's own request.
   */
  user(request: Request, context: Context): User | Response | Promise<User | Response>;
  /** Further clients get one answer and ask again later. Default 1000. */
  maxStreams?: number | undefined;
  /** How often a stream reads its user's flags from the manager again. Default 5000. */
  streamInterval?: number | undefined;
  /** A stream ends at this age, so that `user` decides anew. Default 300000. */
  maxStreamAge?: number | undefined;
  /** Hears what `user` threw; the client gets a bare 500. Default `console.error`. */
  onError?: ((error: unknown) => unknown) | undefined;
}

export interface FlagsHandler<Context = unknown> {
  /** Never rejects. */
  (
    request: Request,
    ...context: unknown extends Context ? [] : [context: Context]
  ): Promise<Response>;
  /** What the handler would answer to this user, to render a page with. Rejects a `Response`. */
  snapshot(user: User): Promise<Snapshot>;
  /** Ends the open streams, opens no more and keeps no socket, so that a server can close. */
  close(): void;
}

export const MAX_STREAM_AGE = 300_000;

const CHECKS = {
  keys: (value: unknown, name: string): string[] =>
    Array.isArray(value) && value.every((key) => typeof key === 'string')
      ? [...value]
      : check.refuse(name, 'a list of flag keys', value),
  user: check.callback(),
  maxStreams: check.count(0),
  streamInterval: check.delay(1),
  maxStreamAge: check.delay(1),
  onError: check.callback<(error: unknown) => unknown>(),
};

const refusal = (status: number, headers?: Record<string, string>): Response =>
  new Response(null, { status, headers: { 'cache-control': 'no-store', ...headers } });

/** Not `instanceof`: a framework may bring its own class, and that must not pass for a user. */
const isResponse = (value: unknown): value is Response =>
  typeof (value as Response | undefined)?.arrayBuffer === 'function';

/** A failure's message may name a host or a path, which is the server's business. */
function withoutMessage(result: FlagResult): FlagResult {
  const { error } = result;
  return error ? { ...result, error: { ...error, message: 'the flag is unavailable' } } : result;
}

/** @throws {TypeError} naming the option that is wrong. */
export function createFlagsHandler<V, Context = unknown>(
  manager: ServerFlagsManager<V>,
  options: FlagsHandlerOptions<NoInfer<V>, Context>,
): FlagsHandler<Context> {
  if (typeof manager?.forUser !== 'function') check.refuse('manager', 'a flags manager', manager);
  const checked = check.checkAll(options, CHECKS);
  const keys = CHECKS.keys(options.keys, 'keys') as FlagKey<V>[];
  CHECKS.user(options.user, 'user');
  const { streamInterval: interval = 5000, maxStreamAge: maxAge = MAX_STREAM_AGE } = checked;
  const { onError = console.error } = checked;
  let { maxStreams = 1000 } = checked;
  let isClosed = false;
  const open = new Set<() => void>();

  async function snapshot(user: User): Promise<Snapshot> {
    if (isResponse(user)) throw new TypeError('snapshot() needs a user, received a Response');
    const picked = Object.entries<FlagResult>(
      (await manager.forUser(user ?? undefined)).pick(keys),
    );
    return { flags: Object.fromEntries(picked.map(([key, flag]) => [key, withoutMessage(flag)])) };
  }

  /**
   * The manager also reports each failure and each recovery. A stream that read again for those
   * would cause the next failure, so it leaves them to its interval.
   */
  function subscribe(listener: () => void): () => void {
    let wasFailing = manager.getLastError() !== null;
    return manager.subscribe(() => {
      const isFailing = manager.getLastError() !== null;
      if (!isFailing && !wasFailing) listener();
      wasFailing = isFailing;
    });
  }

  async function answer(request: Request, context: Context): Promise<Response> {
    const { method, headers, signal } = request;
    if (method !== 'GET' && method !== 'HEAD') return refusal(405, { allow: 'GET, HEAD' });
    const user = await options.user(request, context);
    if (isResponse(user)) return user;

    const accept = headers.get('accept') ?? '';
    if (method === 'GET' && accept.includes('text/event-stream')) {
      if (open.size < maxStreams) {
        // A stream outlives its request, and the application may reuse the object that it gave.
        const fixed = user && captureUser(manager, user);
        const read = (): Promise<Snapshot> => snapshot(fixed);
        return openStream({ read, subscribe, interval, maxAge, signal, open });
      }
      if (!accept.includes('application/json')) return refusal(503, { 'retry-after': '30' });
    }
    const json = JSON.stringify(await snapshot(user));
    return tagged(request, json, { vary: 'Accept, Authorization, Cookie' });
  }

  async function handler(request: Request, context?: Context): Promise<Response> {
    const response = await answer(request, context as Context).catch((error) => {
      ignoreErrors(() => onError(error));
      return refusal(500);
    });
    try {
      // A client that polls on a kept socket would keep a closing server open.
      if (isClosed) response.headers.set('connection', 'close');
    } catch {
      // The application's own response may have immutable headers.
    }
    return response;
  }

  return Object.assign(handler, {
    snapshot,
    close() {
      isClosed = true;
      maxStreams = 0;
      for (const end of open) end();
    },
  });
}
