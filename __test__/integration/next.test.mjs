import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { filesOf } from '../support/docs.mjs';
import { scratch } from '../support/files.mjs';
import { buildNext, replaceApp, serveStandalone } from '../support/next.mjs';
import { installExample, startNode } from '../support/package.mjs';
import { onFor } from '../support/rules.mjs';
import { until } from '../support/wait.mjs';

const textOf = (html, id) => new RegExp(`id="${id}">([^<]*)`).exec(html)?.[1];
const cookieOf = (response) =>
  response.headers
    .getSetCookie()
    .map((cookie) => cookie.split(';')[0])
    .join('; ');

async function checkExample(t, app) {
  const rules = JSON.parse(readFileSync(join(app, 'flags.json'), 'utf8'));
  const file = join(scratch(t), 'flags.json');
  writeFileSync(file, JSON.stringify(rules));
  const { url } = await serveStandalone(t, app, { FLAGS_FILE: file });
  const get = (path, headers) => fetch(url + path, { headers, redirect: 'manual' });
  const page = async (headers) => (await get('/', headers)).text();

  await t.test('interleaved users get their own flags in pages, routes and the proxy', async () => {
    const visits = Array.from({ length: 40 }, async (_, at) => {
      const isFirst = at % 2 === 0;
      const headers = { cookie: `user=${isFirst ? 'user-1' : 'user-2'}` };
      assert.equal(textOf(await page(headers), 'beta') === 'You are in the beta', isFirst);
      assert.equal((await (await get('/api/flags', headers)).json()).flags.beta.enabled, isFirst);
      assert.equal((await get('/beta', headers)).status, isFirst ? 200 : 307);
    });
    await Promise.all(visits);
  });

  await t.test('a server action reads flags, and its render is for the new user', async () => {
    const form = new FormData();
    form.set(/name="(\$ACTION_ID_\w+)"/.exec(await page())[1], '');
    form.set('user', 'user-1');
    const response = await fetch(url, { method: 'POST', body: form, headers: { origin: url } });
    assert.equal(textOf(await response.text(), 'beta'), 'You are in the beta');
    assert.match(cookieOf(response), /did=anon_.*user=user-1/);
  });

  await t.test('a visitor keeps their variant from the first request on', async () => {
    const seen = new Set();
    for (let visitor = 0; visitor < 40; visitor++) {
      const first = await get('/');
      const variant = textOf(await first.text(), 'hero');
      assert.equal(textOf(await page({ cookie: cookieOf(first) }), 'hero'), variant);
      seen.add(variant);
    }
    assert.deepEqual([...seen].sort(), ['bold', 'control']);
  });

  await t.test('a route handler has the ids of a first request, and of the URL', async () => {
    const first = await get('/api/flags');
    const { anonymousId, sessionId } = await first.json();
    assert.equal(cookieOf(first), `did=${anonymousId}; did_session=${sessionId}`);
    assert.equal(first.headers.get('cdn-cache-control'), 'no-store');
    const other = cookieOf(await get('/'));
    const crossed = await get(`/api/flags?anonId=${anonymousId}`, { cookie: other });
    assert.equal((await crossed.json()).anonymousId, anonymousId);
  });

  await t.test('a visitor who has opted out gets no id', async () => {
    const response = await get('/api/flags', { 'sec-gpc': '1', cookie: cookieOf(await get('/')) });
    assert.equal(cookieOf(response), '');
    assert.equal((await response.json()).anonymousId, undefined);
  });

  await t.test('logging out clears the ids, although the proxy prolongs them', async () => {
    const response = await fetch(`${url}/api/logout`, { method: 'POST' });
    const last = new URLSearchParams(cookieOf(response).replaceAll('; ', '&'));
    assert.deepEqual(Object.fromEntries(last), { user: '', did: '', did_session: '' });
  });

  await t.test('a flag that is flipped after the build shows', async () => {
    assert.equal(textOf(await page(), 'banner'), rules.banner);
    writeFileSync(file, JSON.stringify({ ...rules, banner: 'Flipped', beta: true }));
    await until(async () => textOf(await page(), 'banner') === 'Flipped');
    assert.equal((await get('/beta')).status, 200);
  });
}

test('the Next.js example', async (t) => {
  const app = await installExample(t, 'next', 'flags@4.3.1');
  for (const bundler of ['turbopack', 'webpack']) {
    await t.test(`built with ${bundler} and copied away`, async (t) => {
      assert.doesNotMatch(await buildNext(app, bundler), /warning/i);
      await checkExample(t, app);
    });
  }
  await t.test("the guide's files compile, and work", (t) => checkGuide(t, app));
});

async function checkGuide(t, app) {
  const kept = ['tsconfig.json', 'next.config.mjs', 'app/layout.tsx'];
  replaceApp(app, {
    ...Object.fromEntries(kept.map((name) => [name, readFileSync(join(app, name))])),
    ...filesOf('docs/guides/nextjs.md'),
    'flags.json': JSON.stringify({
      'new-checkout': onFor({ userId: 'user-1' }),
      beta: onFor({ userId: 'user-1' }),
    }),
    'app/beta/route.ts': `import { beta } from '../../lib/declared';
      export const GET = async () => Response.json(await beta());`,
    'app/declared/route.ts': "export { GET } from '../beta/route';",
  });
  assert.doesNotMatch(await buildNext(app), /warning/i);
  const server = await serveStandalone(t, app);
  const expected = {
    '/': ['<h1>New checkout', '<h1>Checkout'],
    '/shop': ['>The new checkout<', '"user-2'],
    '/account': ['<h1>Beta account', '<h1>Account'],
    '/api/flags': ['"enabled":true', '"enabled":false'],
    '/declared': ['true', 'false'],
    '/beta': ['true', '<h1>Checkout'],
  };
  for (const [path, texts] of Object.entries(expected)) {
    for (const [at, text] of texts.entries()) {
      const response = await fetch(server.url + path, {
        headers: { cookie: `user=user-${at + 1}` },
      });
      assert.ok((await response.text()).includes(text), `${path} has ${text}`);
    }
  }
  assert.doesNotMatch(server.output, /halyard/);

  await server.stop();
  rmSync(join(server.folder, 'flags.json'));
  const bare = startNode(t, server.folder, ['server.js'], {
    HOSTNAME: '127.0.0.1',
    PORT: new URL(server.url).port,
  });
  await bare.printed(/Ready in/);
  await fetch(server.url);
  await bare.printed(/EVERY FLAG HAS ITS FALLBACK: .*flags\.json.*\n.*process\.cwd/);
}
