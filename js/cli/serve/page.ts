// The server's own page, and the two calls that it makes.
import { basename } from 'node:path';
import type { FlagResult, UserContext } from 'halyard-flags';
import type { Listed } from '../catalog';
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

/** The part of a definition that a place such as `rules[0]` names. */
function ruleAt(flag: Listed | undefined, place: string | undefined): unknown {
  const steps = place?.match(/\w+/g);
  return steps?.reduce((part, step) => Object(part)[step], flag?.definition);
}

export async function explain(file: FlagFile, request: Request): Promise<Response> {
  const { user, environment: named } = await readObject(request);
  const environment = optionalText(named, 'environment');
  const found = file.explain(user as UserContext, environment);
  const { problems, warnings } = file.check();
  const listed = file.catalog(environment);
  return Response.json({
    file: basename(file.path),
    environment: file.environment,
    problems: [...problems, ...warnings],
    flags: found.map((flag) => {
      const { result, source, age, ...trace } = flag;
      const variants = [...(listed.get(flag.key)?.variants.keys() ?? [])];
      const matched = ruleAt(listed.get(flag.key), flag.rule);
      return { ...trace, ...result, why: why(flag, 5), matched, variants };
    }),
  });
}

export async function override(file: FlagFile, request: Request, key: string): Promise<Response> {
  if (!file.keys().includes(key)) throw new Refused('there is no such flag', 404);
  file.override(
    key,
    request.method === 'DELETE' ? null : forced(file, key, await readObject(request)),
  );
  return new Response(null, { status: 204 });
}

function forced(file: FlagFile, key: string, body: Record<string, unknown>): Partial<FlagResult> {
  const { value, variant } = body;
  if (typeof variant === 'string') {
    const result = file.catalog().get(key)?.variants.get(variant);
    if (!result) throw new Refused('the flag has no such variant', 404);
    return result;
  }
  if (value === undefined) throw new Refused('the body needs a value or a variant');
  // Code that reads the payload goes on working under an override.
  return { value, payload: file.manager().explain(key).result?.payload };
}
