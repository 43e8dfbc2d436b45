// It imports only types, so that the entry point loads in any runtime.
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';

export function toHeaders(given: IncomingHttpHeaders): Headers {
  const headers = new Headers();
  for (const [name, values = []] of Object.entries(given)) {
    // HTTP/2 keeps parts of the request line among the headers.
    if (!name.startsWith(':')) for (const value of [values].flat()) headers.append(name, value);
  }
  return headers;
}

function toRequest(incoming: IncomingMessage, signal: AbortSignal): Request {
  const { method = 'GET', headers: given, socket } = incoming;
  const headers = toHeaders(given);
  // Express shortens `url` under a mounted path.
  const path = (incoming as { originalUrl?: string }).originalUrl ?? incoming.url ?? '/';
  const host = given.host ?? given[':authority'] ?? 'localhost';
  const origin = new URL(`${'encrypted' in socket ? 'https' : 'http'}://${host}`).origin;
  const hasBody = method !== 'GET' && method !== 'HEAD' && !incoming.readableDidRead;
  const body = hasBody ? { body: incoming as unknown as BodyInit, duplex: 'half' } : undefined;
  return new Request(path.startsWith('/') ? origin + path : path, {
    method,
    headers,
    signal,
    ...body,
  });
}

async function send(response: Response, outgoing: ServerResponse): Promise<void> {
  outgoing.statusCode = response.status;
  for (const [name, value] of response.headers) {
    // HTTP/2 has no such header.
    if (name === 'connection' && outgoing.req.httpVersionMajor > 1) continue;
    // Middleware before this handler may have set these too.
    if (name === 'vary' || name === 'set-cookie') outgoing.appendHeader(name, value);
    else outgoing.setHeader(name, value);
  }
  if (!response.body) return void outgoing.end();
  const reader = response.body.getReader();
  let resume = (): void => {};
  const leave = (): void => {
    reader.cancel().catch(() => {});
    resume();
  };
  if (outgoing.destroyed) return leave();
  outgoing.once('close', leave).on('drain', () => resume());
  try {
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
      if (outgoing.write(part.value)) continue;
      await new Promise<void>((resolve) => {
        resume = resolve;
      });
    }
    outgoing.end();
  } catch {
    // Ending it would pass half a body off as a whole one.
    outgoing.destroy();
  }
}

/**
 * Fits a `Request` → `Response` handler to `node:http`, Express and their like. The handler's
 * second argument is Node's request, with whatever middleware has put on it.
 */
export function toNodeHandler<Incoming extends IncomingMessage = IncomingMessage>(
  handler: (request: Request, incoming: Incoming) => Response | Promise<Response>,
): (incoming: Incoming, outgoing: ServerResponse) => Promise<void> {
  return async (incoming, outgoing) => {
    const left = new AbortController();
    outgoing.once('close', () => left.abort());
    if (outgoing.destroyed) return;
    let request: Request | undefined;
    try {
      request = toRequest(incoming, left.signal);
      await send(await handler(request, incoming), outgoing);
    } catch (error) {
      if (request) console.error(error);
      if (outgoing.headersSent) return void outgoing.end();
      outgoing.writeHead(request ? 500 : 400).end();
    }
  };
}
