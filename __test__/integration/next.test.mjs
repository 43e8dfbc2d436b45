import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { scratch } from '../support/files.mjs';
import { buildNext, serveStandalone } from '../support/next.mjs';
import { installExample } from '../support/package.mjs';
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
  const app = await installExample(t, 'next');
  for (const bundler of ['turbopack', 'webpack']) {
    await t.test(`built with ${bundler} and copied away`, async (t) => {
      assert.doesNotMatch(await buildNext(app, bundler), /warning/i);
      await checkExample(t, app);
    });
  }
});
