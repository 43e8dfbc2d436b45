// The headers and cookies of the current request, in either router.
import type { IncomingHttpHeaders } from 'node:http';
import { cookies, headers } from 'next/headers.js';
import { after, connection, NextRequest } from 'next/server.js';
import { toHeaders } from '../http/node.js';

/** What `headers()` and `cookies()` give. */
export interface RequestParts {
  headers: Awaited<ReturnType<typeof headers>>;
  cookies: Awaited<ReturnType<typeof cookies>>;
}

/** The `req` of an API route or of `getServerSideProps`, or a web-standard one. */
export interface AnyRequest {
  readonly headers: Headers | IncomingHttpHeaders;
}

interface Current {
  parts: RequestParts;
  /** Only the App Router has it. */
  after?: typeof after;
}

const partsOf = new WeakMap<AnyRequest, RequestParts>();

function ofPagesRouter(request: AnyRequest): Current {
  let parts = partsOf.get(request);
  if (parts === undefined) {
    const given = request.headers;
    const standard = new NextRequest('http://localhost', {
      headers: isStandard(given) ? given : toHeaders(given),
    });
    parts = {
      headers: standard.headers,
      cookies: standard.cookies as unknown as RequestParts['cookies'],
    };
    partsOf.set(request, parts);
  }
  return { parts };
}

const isStandard = (given: AnyRequest['headers']): given is Headers =>
  typeof given.get === 'function';

export async function currentRequest(given: AnyRequest | undefined): Promise<Current> {
  if (given?.headers && !isStandard(given.headers)) return ofPagesRouter(given);
  try {
    await connection();
    return { parts: { headers: await headers(), cookies: await cookies() }, after };
  } catch (error) {
    // Next.js throws for other reasons too, such as to make a route dynamic.
    if (!/outside a request scope/.test((error as Error | undefined)?.message ?? '')) throw error;
    if (given?.headers) return ofPagesRouter(given);
    const advice = 'in the Pages Router, give it the request: flags.forRequest(req)';
    throw new Error(`halyard-flags/next was used outside a request of the App Router; ${advice}`, {
      cause: error,
    });
  }
}
