// Giving visitors their ids in proxy.ts, since a page cannot set a cookie.
import { type NextFetchEvent, type NextRequest, NextResponse } from 'next/server.js';
import { ensureTrackingIds, type TrackingOptions } from '../identity';
import { SESSION, VISITOR } from '../identity/cookies';

type Outcome = Response | null | undefined;

export type ProxyHandler = (
  request: NextRequest,
  event: NextFetchEvent,
  // biome-ignore lint/suspicious/noConfusingVoidType: a proxy need not return anything
) => Outcome | void | Promise<Outcome | void>;

const OVERRIDDEN = 'x-middleware-override-headers';

function putCookies(request: NextRequest, cookies: Record<string, string>): void {
  const others = (request.headers.get('cookie')?.split(/; */) ?? []).filter(
    (pair) => !Object.hasOwn(cookies, pair.split('=', 1).join()),
  );
  const ours = Object.entries(cookies).map(([name, value]) => {
    request.cookies.set(name, value);
    return `${name}=${value}`;
  });
  // That has encoded the application's other cookies anew.
  request.headers.set('cookie', [...others, ...ours].join('; '));
}

/** Has the page see `request`'s cookies, as `NextResponse.next({ request })` would. */
function forwardCookies(request: NextRequest, response: Response): void {
  const { headers } = response;
  const goesOn = headers.has('x-middleware-next') || headers.has('x-middleware-rewrite');
  // A handler that chose the headers itself began with the request's, which have the ids.
  if (!goesOn || headers.has(OVERRIDDEN)) return;
  const forwarding = NextResponse.next({ request: { headers: request.headers } });
  forwarding.headers.delete('x-middleware-next');
  for (const [name, value] of forwarding.headers) headers.set(name, value);
}

export async function runWithVisitor(
  request: NextRequest,
  tracking: TrackingOptions<NextRequest>,
  run: () => ReturnType<ProxyHandler>,
): Promise<Response> {
  const { ids, cookies } = ensureTrackingIds(request, tracking);
  if (!ids.anonymousId || !ids.sessionId) return (await run()) ?? NextResponse.next();
  putCookies(request, { [VISITOR.cookie]: ids.anonymousId, [SESSION.cookie]: ids.sessionId });

  const given = (await run()) ?? NextResponse.next();
  // A copy, since the headers of a redirect or a fetched response cannot be changed.
  const response = new NextResponse(given.body, given);
  forwardCookies(request, response);
  // A prerendered page says that it may be kept for a year, and now it carries an id.
  response.headers.set('cdn-cache-control', 'no-store');
  // The handler's own cookies go last, so that it can clear the ids.
  const own = response.headers.getSetCookie();
  response.headers.delete('set-cookie');
  for (const cookie of [...cookies, ...own]) response.headers.append('set-cookie', cookie);
  return response;
}
