// Who may ask what. Any site that the developer visits can send requests to this port.
import { isIP } from 'node:net';
import { isLoopback } from '../../core/loopback';
import { bulk } from './databuddy';
import type { FlagFile } from './flag-file';
import { decodeKey, Refused } from './input';
import { evaluate } from './ofrep';
import { asset, explain, override } from './page';

const BULK = '/public/v1/flags/bulk';
const OFREP = /^\/ofrep\/v1\/evaluate\/flags(?:\/(.+))?$/;
const OVERRIDE = /^\/overrides\/(.+)$/;

function allow({ method }: Request, ...methods: string[]): void {
  if (!methods.includes(method))
    throw new Refused(`the method must be ${methods.join(' or ')}`, 405);
}

/** Lets an application's page on this machine read flags. */
function share(response: Response, { headers }: Request): Response {
  const origin = headers.get('origin') ?? '';
  if (URL.canParse(origin) && isLoopback(new URL(origin).hostname)) {
    response.headers.set('access-control-allow-origin', origin);
    response.headers.set(
      'access-control-allow-headers',
      headers.get('access-control-request-headers') ?? '',
    );
    response.headers.set('access-control-expose-headers', 'etag');
  }
  response.headers.set('vary', 'Origin');
  return response;
}

function refusal(error: unknown): Response {
  if (!(error instanceof Refused)) throw error;
  return Response.json({ error: error.message }, { status: error.status });
}

/** `host` is the value of `--host`. */
export function createRouter(
  file: FlagFile,
  host: string | undefined,
): (request: Request) => Promise<Response> {
  /** A site can point a name of its own at this machine, and so become this server's origin. */
  function checkName({ hostname }: URL): void {
    if (isLoopback(hostname) || isIP(hostname.replace(/^\[|\]$/g, ''))) return;
    if (hostname !== host?.toLowerCase()) throw new Refused('use localhost or an IP address', 403);
  }

  async function protocols(request: Request, url: URL): Promise<Response> {
    // With --host, other machines and containers come by names that are not known here.
    if (host === undefined) checkName(url);
    if (request.method === 'OPTIONS') return new Response(null, { status: 204 });
    if (url.pathname === BULK) {
      allow(request, 'GET', 'POST');
      return bulk(file, request, url);
    }
    allow(request, 'POST');
    const key = OFREP.exec(url.pathname)?.[1];
    return evaluate(file, request, key && decodeKey(key));
  }

  async function page(request: Request, url: URL): Promise<Response> {
    checkName(url);
    const found = asset(url.pathname);
    if (found) {
      allow(request, 'GET', 'HEAD');
      return found;
    }
    const key = OVERRIDE.exec(url.pathname)?.[1];
    if (!key && url.pathname !== '/explain') throw new Refused('there is no such path', 404);
    if (request.headers.get('origin') !== url.origin) {
      throw new Refused("only this server's own page may do that", 403);
    }
    allow(request, ...(key ? ['PUT', 'DELETE'] : ['POST']));
    return key ? override(file, request, decodeKey(key)) : explain(file, request);
  }

  return async (request) => {
    const url = new URL(request.url);
    if (url.pathname !== BULK && !OFREP.test(url.pathname))
      return page(request, url).catch(refusal);
    return share(await protocols(request, url).catch(refusal), request);
  };
}
