import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { createApp } from '../examples/ab-test/app.mjs';
import { startCollector } from './support/collector.mjs';
import { root } from './support/files.mjs';
import { listen } from './support/service.mjs';

test("a visitor's page, exposure and outcome name one variant", async (t) => {
  const collector = await startCollector(t);
  const events = collector.client();
  const site = `http://127.0.0.1:${await listen(t, createServer(createApp(events)))}`;
  const shown = new Map();
  for (let visitor = 0; visitor < 40; visitor++) {
    const first = await fetch(site);
    const cookie = first.headers
      .getSetCookie()
      .map((line) => line.split(';')[0])
      .join('; ');
    const page = await first.text();
    assert.equal(await (await fetch(site, { headers: { cookie } })).text(), page);
    await fetch(`${site}/signup`, { method: 'POST', headers: { cookie } });
    shown.set(/anon_[\w-]+/.exec(cookie)[0], page.includes('Start for free') ? 'bold' : 'control');
  }
  await fetch(`${site}/signup`, { method: 'POST', headers: { 'sec-gpc': '1' } });
  await events.close();

  const lines = collector.events.map(
    ({ name, anonymousId, properties: { flag, variant } }) =>
      `${anonymousId} ${name} ${flag} ${variant}`,
  );
  const expected = [...shown].flatMap(([id, variant]) =>
    ['$flag_evaluated', 'signup'].map((name) => `${id} ${name} signup-button ${variant}`),
  );
  // The visitor who opted out saw the default, under no id.
  expected.push('undefined $flag_evaluated signup-button undefined');
  assert.deepEqual(lines.sort(), expected.sort());
  assert.equal(new Set(shown.values()).size, 2);
});

test('the example runs', async () => {
  const { stdout } = await promisify(execFile)(process.execPath, ['examples/ab-test/run.mjs'], {
    cwd: root,
  });
  const rows = [...stdout.matchAll(/(?:bold|control)\D+(\d+)\D+(\d+)/g)];
  assert.deepEqual(
    [1, 2].map((column) => Number(rows[0][column]) + Number(rows[1][column])),
    [100, 25],
  );
});
