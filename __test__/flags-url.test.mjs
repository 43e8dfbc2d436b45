import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { root } from './support/files.mjs';
import { row, startRules } from './support/rules.mjs';
import { send } from './support/service.mjs';
import { withSignals } from './support/system.mjs';
import { sleep, until } from './support/wait.mjs';

test('reads that come before the rules share one request, each for its own user', async (t) => {
  const a = {
    defaultValue: 0,
    rules: [1, 2].map((n) => ({ match: { userId: `${n}` }, value: n })),
  };
  const host = await startRules(t, { a });
  const manager = host.manager();
  assert.deepEqual([manager.isReady(), manager.isEnabled('a').status], [false, 'loading']);
  const [one, two, view] = await Promise.all([
    manager.getFlag('a', { userId: 1 }),
    manager.getFlag('a', { userId: 2 }),
    manager.forUser({ userId: 2 }),
  ]);
  assert.deepEqual([one.value, two.value, view.getValue('a')], [1, 2, 2]);
  assert.equal(manager.getValue('a', -1, { userId: 3 }), 0);
  const [{ method, path, body }, ...more] = host.requests;
  assert.deepEqual([method, path, body, more], ['GET', '/flags.json', {}, []]);
});

test('polls carry the headers and the ETag, and a 304 is no news', async (t) => {
  const host = await startRules(t, { a: 1 });
  const manager = host.manager({ pollInterval: 20, headers: { Authorization: 'Bearer t' } });
  await manager.waitForInit();
  const heard = [];
  manager.subscribe(() => heard.push(manager.getValue('a')));
  const polls = () => {
    const count = host.requests.length + 3;
    return until(() => host.requests.length >= count);
  };
  const first = host.etag;
  await polls();
  host.document = { a: 2 };
  await until(() => heard.length > 0);
  await polls();
  assert.deepEqual(heard, [2]);
  const tags = new Set(host.requests.map(({ headers }) => headers['if-none-match']));
  assert.deepEqual([...tags], [undefined, first, host.etag]);
  assert.ok(host.requests.every(({ headers }) => headers.authorization === 'Bearer t'));
});

test('any of the three formats is recognised, compressed or in UTF-16', async (t) => {
  const host = await startRules(t);
  const replies = [
    [{ flags: [{ flagName: 'a', value: true }] }],
    [[row('a')]],
    [gzipSync('{ "a": true }'), { 'content-encoding': 'gzip' }],
    [Buffer.from('\ufeff{ "a": true }', 'utf16le'), { 'content-type': 'text/plain' }],
  ];
  for (const reply of replies) {
    host.fail(200, ...reply);
    assert.equal((await host.manager().getFlag('a')).value, true);
  }
});

test('the last good rules outlast every kind of failure, and polling goes on', async (t) => {
  const failures = [
    ['HTTP_ERROR', (response) => send(response, 500, {})],
    ['HTTP_ERROR', (response) => send(response, 401, {})],
    ['HTTP_ERROR', (response) => send(response, 404, {})],
    ['INVALID_RULES', (response) => send(response, 200, '<html>Sign in</html>')],
    ['INVALID_RULES', (response) => send(response, 204, '')],
    ['NETWORK_ERROR', (response) => response.destroy()],
  ];
  const outlast = async ([code, fail]) => {
    const host = await startRules(t, { a: 1 });
    const manager = host.manager({ pollInterval: 50, cacheTtl: 1, staleIfError: 0 });
    await manager.waitForInit();
    host.intercept = (_, response) => fail(response);
    assert.equal((await until(() => manager.errors[0])).code, code);
    assert.equal((await manager.getFlag('a')).value, 1);
    host.document = { a: 2 };
    host.intercept = undefined;
    await until(() => manager.explain('a').result.value === 2);
    assert.equal(manager.getLastError(), null);
  };
  await Promise.all(failures.map(outlast));
});

test('a broken document stays reported through its 304s, until the old one is back', async (t) => {
  const host = await startRules(t, { a: 1 });
  const manager = host.manager({ pollInterval: 0 });
  await manager.waitForInit();
  host.document = '{';
  await manager.refresh();
  await manager.refresh();
  assert.deepEqual([manager.getLastError().code, manager.errors.length], ['INVALID_RULES', 1]);
  host.document = { a: 1 };
  await manager.refresh();
  assert.deepEqual([manager.getLastError(), manager.getValue('a')], [null, 1]);
});

test('a silent host ends init by the timeout, and init is retried even with no polling', async (t) => {
  const host = await startRules(t, { a: 1 });
  host.intercept = () => {};
  const manager = host.manager({ pollInterval: 0, timeout: 300, defaults: { a: 0 } });
  const [{ value, error }] = await Promise.all([manager.getFlag('a'), manager.waitForInit()]);
  assert.deepEqual([value, error.code, manager.isReady()], [0, 'TIMEOUT', true]);
  host.intercept = undefined;
  await until(() => manager.explain('a').result?.value === 1);
});

test('a failing host is left alone, however fast the polls and the reads', async (t) => {
  const host = await startRules(t);
  host.fail(503);
  const manager = host.manager({ pollInterval: 1 });
  const began = performance.now();
  for (let read = 0; read < 200; read++) {
    assert.equal((await manager.getFlag('a', { userId: read })).error.code, 'HTTP_ERROR');
    await sleep(1);
  }
  // Five failures with a retry each, then at most a probe and its retry a second.
  const allowed = 10 + 2 * Math.ceil((performance.now() - began) / 1000);
  assert.ok(host.requests.length <= allowed, `${host.requests.length} requests`);
});

test('nothing is sent until Retry-After has passed', async (t) => {
  const host = await startRules(t, { a: 1 });
  const manager = host.manager({ pollInterval: 10 });
  await manager.waitForInit();
  host.fail(429, {}, { 'retry-after': '120' });
  await until(() => manager.getLastError()?.status === 429);
  const sent = host.requests.length;
  await manager.refresh(true);
  await sleep(150);
  assert.equal((await manager.getFlag('a')).value, 1);
  assert.equal(host.requests.length, sent);
});

test('a manager that is pending or destroyed does not poll', async (t) => {
  const host = await startRules(t, { a: 1 });
  const manager = host.manager({ pollInterval: 10, isPending: true });
  await manager.waitForInit();
  await sleep(100);
  assert.equal(host.requests.length, 0);
  manager.updateConfig({ isPending: false });
  await until(() => host.requests.length > 2);
  manager.destroy();
  const sent = host.requests.length;
  await sleep(150);
  assert.ok(host.requests.length <= sent + 1, 'only a request already under way may arrive');
});

test('the first awaited read after a freeze has the new rules', withSignals, async (t) => {
  const host = await startRules(t, { a: 'before' });
  // It stops itself between two polls, and reads in the very statement after the thaw.
  const program = `
    const manager = require('halyard-flags').createServerFlagsManager({
      flagsUrl: process.argv[1], pollInterval: 500, timeout: 15000,
    });
    manager.waitForInit().then(async () => {
      require('node:fs').writeSync(1, manager.getValue('a'));
      process.kill(process.pid, 'SIGSTOP');
      require('node:fs').writeSync(1, ' ' + (await manager.getFlag('a')).value);
    });`;
  const child = spawn(process.execPath, ['-e', program, host.flagsUrl], { cwd: root });
  t.after(() => child.kill('SIGKILL'));
  let output = '';
  child.stdout.on('data', (text) => {
    output += text;
  });
  await until(() => output);
  await sleep(1500);
  host.document = { a: 'after' };
  host.server.closeAllConnections();
  const thaw = setInterval(() => child.kill('SIGCONT'), 20);
  t.after(() => clearInterval(thaw));
  const [code] = await once(child, 'close');
  assert.deepEqual([output, code], ['before after', 0]);
});
