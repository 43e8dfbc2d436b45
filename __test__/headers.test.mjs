// `headers` as a function, and conditional requests by date.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { addonTest } from './support/core.mjs';
import { startRules } from './support/rules.mjs';
import { manage, send, startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

const timeout = 30_000;
const tokens = (service) => service.requests.map(({ headers }) => headers.authorization);

test('a function renews a token, and last good values and rules stay', async (t) => {
  let token = 'one';
  const headers = async () => new Headers({ Authorization: token });
  const [service, host] = [await startService(t, { a: 1 }), await startRules(t, { a: 1 })];
  const managers = [
    service.manager({ headers, cacheTtl: 0, timeout }),
    host.manager({ headers, timeout }),
  ];
  for (const manager of managers) assert.equal((await manager.getFlag('a')).value, 1);
  token = 'two';
  for (const source of [service, host]) source.fail(401);
  for (const manager of managers) {
    manager.updateConfig({ headers });
    await manager.refresh();
    assert.equal((await manager.getFlag('a')).value, 1);
  }
  assert.deepEqual(
    [tokens(service), tokens(host)],
    [
      ['one', 'two', 'two'],
      ['one', 'two'],
    ],
  );
});

test('requests that begin together share one call, and another function starts afresh', async (t) => {
  const service = await startService(t, { a: 1 });
  let calls = 0;
  const manager = service.manager({ headers: () => ({ authorization: `${++calls}` }), timeout });
  await Promise.all([1, 2, 3].map((userId) => manager.getFlag('a', { userId })));
  assert.deepEqual(tokens(service), ['1', '1', '1']);
  manager.updateConfig({ headers: () => ({ authorization: 'other' }) });
  await manager.getFlag('a', { userId: 1 });
  assert.deepEqual([calls, new Set(tokens(service).slice(3))], [1, new Set(['other'])]);
});

test('a function that throws, gives nonsense or hangs fails the request and quotes nothing', async (t) => {
  const service = await startService(t, { a: 1 });
  for (const [fault, code] of [
    [() => Promise.reject(new Error('secret')), 'NETWORK_ERROR'],
    [() => ({ 'secret: x': 1 }), 'NETWORK_ERROR'],
    [() => 'secret', 'NETWORK_ERROR'],
    [() => new Promise(() => {}), 'TIMEOUT'],
  ]) {
    let headers = fault;
    const manager = service.manager({ headers: () => headers(), timeout: 300 });
    const { error } = await manager.getFlag('a');
    assert.equal(error.code, code);
    assert.doesNotMatch(error.message, /secret/);
    headers = () => ({ authorization: 'good' });
    manager.updateConfig({ timeout });
    assert.equal((await manager.getFlag('a')).value, 1);
  }
  assert.deepEqual(tokens(service), Array(4).fill('good'));
});

addonTest('with Redis, a function needs a prefix that tells projects apart', (t) => {
  const config = {
    ofrepUrl: 'http://127.0.0.1:1',
    redis: 'redis://127.0.0.1:1',
    headers: () => ({}),
  };
  assert.throws(() => manage(t, config), /"redis\.prefix" must be given/);
});

/** Answers as most static servers do: a file that is no newer is not modified. */
async function startDated(t, file) {
  const host = await startService(t);
  host.intercept = ({ headers }, response) => {
    const modified = file.modified.toUTCString();
    if (Date.parse(headers['if-modified-since']) >= Date.parse(modified))
      response.writeHead(304).end();
    else send(response, 200, file.flags, { 'last-modified': modified });
  };
  return host;
}

test('Last-Modified spares downloads, and hides no rollback', async (t) => {
  const file = { flags: { a: 2 }, modified: new Date('2026-02-01') };
  const host = await startDated(t, file);
  const manager = manage(t, { flagsUrl: host.url, pollInterval: 5, timeout });
  await manager.waitForInit();
  Object.assign(file, { flags: { a: 1 }, modified: new Date('2026-01-01') });
  await until(() => manager.getValue('a') === 1);
  const conditions = host.requests
    .slice(0, 11)
    .map(({ headers }) => 'if-modified-since' in headers);
  assert.deepEqual(conditions, [false, ...Array(9).fill(true), false]);

  Object.assign(file, { flags: { a: 0 }, modified: new Date('2025-01-01') });
  manager.updateConfig({ pollInterval: 0 });
  await manager.refresh(true);
  assert.equal(manager.getValue('a'), 0);
});

test('the date of a file that has just changed is not used', async (t) => {
  const host = await startDated(t, {
    flags: { a: 1 },
    get modified() {
      return new Date();
    },
  });
  manage(t, { flagsUrl: host.url, pollInterval: 5, timeout });
  await until(() => host.requests.length > 3);
  assert.ok(host.requests.every(({ headers }) => !('if-modified-since' in headers)));
});
