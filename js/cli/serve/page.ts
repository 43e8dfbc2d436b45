// The server's own page, and the two calls that it makes.
import { basename } from 'node:path';
import type { UserContext } from 'halyard-flags';
import { why } from '../why';
import script from './assets/page.browser.mjs' with { type: 'text' };
import css from './assets/page.css' with { type: 'text' };
import html from './assets/page.html' with { type: 'text' };
import type { FlagFile } from './flag-file';
import { optionalText, Refused, readObject } from './input';

const ASSETS = new Map([
  ['/', [html, 'text/html']],
  ['/page.css', [css, 'text/css']],
  ['/page.js', [script, 'text/javascript']],
] as [string, [string, string]][]);

export function asset(path: string): Response | undefined {
  const [body, type] = ASSETS.get(path) ?? [];
  const headers = {
    'content-type': `${type}; charset=utf-8`,
    // In a frame, another origin could lead a click to an override.
    'content-security-policy': "default-src 'self'; img-src data:; frame-ancestors 'none'",
    'cache-control': 'no-store',
  };
  return body === undefined ? undefined : new Response(body, { headers });
}

export async function explain(file: FlagFile, request: Request): Promise<Response> {
  const { user, environment } = await readObject(request);
  const found = file.explain(user as UserContext, optionalText(environment, 'environment'));
  const { problems, warnings } = file.check();
  return Response.json({
    file: basename(file.path),
    environment: file.environment,
    problems: [...problems, ...warnings],
    flags: found.map((flag) => {
      const { result, source, age, ...trace } = flag;
      return { ...trace, ...result, why: why(flag, 5) };
    }),
  });
}

export async function override(file: FlagFile, request: Request, key: string): Promise<Response> {
  if (!file.keys().includes(key)) throw new Refused('there is no such flag', 404);
  if (request.method === 'DELETE') {
    file.override(key, null);
  } else {
    const { value } = await readObject(request);
    if (value === undefined) throw new Refused('the body needs a value');
    // Code that reads the payload goes on working under an override.
    const { payload } = file.manager().explain(key).result ?? {};
    file.override(key, { value, payload });
  }
  return new Response(null, { status: 204 });
}
