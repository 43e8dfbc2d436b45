import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { launch, openPage } from '../support/browser.mjs';
import { root } from '../support/files.mjs';
import { buildNext, serveDev, serveStandalone } from '../support/next.mjs';
import { installExample } from '../support/package.mjs';
import { flagFile, save } from '../support/rules.mjs';
import { until } from '../support/wait.mjs';

const NODE_OPTIONS = `--require ${JSON.stringify(join(root, '__test__/support/loopback-only.cjs'))}`;

const rules = (banner, member) => ({
  banner,
  hero: 'control',
  beta: { defaultValue: false, rules: [{ match: { userId: member }, value: true }] },
});

async function check(t, browser, serve) {
  const file = flagFile(t, rules('First', 'user-1'));
  const { url, child } = await serve({ FLAGS_FILE: file });
  // A development server compiles a route at its first request, and may reload open pages then.
  for (const path of ['/api/live', '/live']) assert.equal((await fetch(url + path)).status, 200);
  const page = await openPage(t, browser, '#beta');
  await page.route('**/favicon.ico', (route) => route.fulfill({ status: 204 }));
  await page.signIn(url, 'user-1');

  await page.freeze();
  await page.goto(`${url}/live`);
  await page.shows('connecting', '#connection');
  assert.deepEqual(
    [await page.shown(), await page.fetches('/api/live')],
    [['user-1 is in the beta'], 0],
  );
  await page.clock.resume();

  await page.shows('live', '#connection');
  save(file, rules('Flipped', 'user-1'));
  await page.shows('Flipped', '#banner');
  assert.equal(await page.fetches('/api/live'), 1);

  await page.getByLabel('User').fill('user-2');
  await page.getByText('Sign in').click();
  await page.shows('user-2');
  save(file, rules('For the second user', 'user-1'));
  await page.shows('For the second user', '#banner');
  // The list begins anew with each document, so this also shows that there was no reload.
  assert.deepEqual(await page.shown(), ['user-1 is in the beta', 'user-2 is not in the beta']);

  await page.reload();
  await page.shows('live', '#connection');
  save(file, rules('Last', 'user-2'));
  await page.shows('user-2 is in the beta');
  assert.deepEqual(await page.shown(), ['user-2 is not in the beta', 'user-2 is in the beta']);
  assert.deepEqual(page.complaints, []);

  // The open stream does not keep the server from ending.
  child.kill();
  await until(() => child.exitCode !== null || child.signalCode, 90_000);
}

test('the live page of the Next.js example', async (t) => {
  const [app, browser] = await Promise.all([installExample(t, 'next'), launch(t)]);
  await t.test('in production', async (t) => {
    await buildNext(app);
    await check(t, browser, (env) => serveStandalone(t, app, env));
  });
  await t.test('in development, where React reports every mismatch', (t) =>
    check(t, browser, (env) => serveDev(t, app, { ...env, NODE_OPTIONS })),
  );
});
