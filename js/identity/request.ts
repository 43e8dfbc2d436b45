// Reading a request of either kind.
import type { IncomingHttpHeaders } from 'node:http';

/** A web-standard `Request`, Node's `IncomingMessage`, or anything with such headers. */
export interface RequestLike {
  readonly headers: Pick<Headers, 'get'> | IncomingHttpHeaders;
  readonly url?: string | undefined;
}

export function header({ headers }: RequestLike, name: string): string {
  // A client can send a header named "get", but never a function.
  const value =
    typeof headers.get === 'function' ? headers.get(name) : (headers as IncomingHttpHeaders)[name];
  return String(value ?? '');
}

/** A browser sends a name twice when a parent domain has set it too. */
export function cookieValues(request: RequestLike, name: string): string[] {
  const pairs = header(request, 'cookie').split(/[;,]/);
  return pairs
    .map((pair) => pair.trim())
    .filter((pair) => pair.startsWith(`${name}=`))
    .map((pair) => pair.slice(name.length + 1));
}

/** `new URL` would throw on some paths that a server accepts. */
export function query({ url = '' }: RequestLike): URLSearchParams {
  return new URLSearchParams(/^[^#?]*\?([^#]*)/.exec(url)?.[1]);
}

export function isHttps(request: RequestLike): boolean {
  const { socket } = request as { socket?: { encrypted?: boolean } };
  return (
    socket?.encrypted === true ||
    request.url?.startsWith('https:') === true ||
    /^https/i.test(header(request, 'x-forwarded-proto'))
  );
}
