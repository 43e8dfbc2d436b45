// Nothing waits for ever, and a request is tried again once at most.
import assert from 'node:assert/strict';
import { createServer } from 'node:net';
import { test } from 'node:test';
import { isWasm } from './support/core.mjs';
import { listen, manage, send, startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

const timeout = 30_000;

const sources = {
  'a service': (url) => ({ clientId: 'test', apiUrl: url, autoFetch: true }),
  'a TLS handshake': (url) => ({ ofrepUrl: url.replace('http', 'https'), autoFetch: true }),
  'a URL of rules': (url) => ({ flagsUrl: url }),
  'a list of rules': (url) => ({ clientId: 'c', apiUrl: url, evaluation: 'local', apiKey: 'k' }),
  ...(!isWasm && { 'a proxy': (url) => ({ ofrepUrl: url.replace('http', 'https'), proxy: url }) }),
};

for (const [name, source] of Object.entries(sources)) {
  test(`every wait ends when ${name} is silent`, { timeout }, async (t) => {
    const port = await listen(
      t,
      createServer((socket) => socket.on('error', () => {})),
    );
    const flags = manage(t, { ...source(`http://127.0.0.1:${port}`), timeout: 100 });
    const [one, many, all] = await Promise.all([
      flags.getFlag('a', { userId: 1 }),
      flags.getFlags(['a', 'b'], { userId: 2 }),
      flags.forUser({ userId: 3 }),
      flags.waitForInit(),
      flags.fetchAllFlags({ userId: 4 }),
      flags.refresh(),
      flags.flush(),
    ]);
    for (const { error } of [one, many.b, all.getFlag('a')]) {
      assert.equal(error.code, 'TIMEOUT');
      assert.match(error.message, /100 ms/);
    }
  });
}

// With a deadline of its own for each place in the queue, the last would wait for 200 seconds.
test('time in the queue counts towards the deadline', { timeout }, async (t) => {
  const service = await startService(t);
  service.hold();
  const flags = service.manager({ timeout: 200, maxConcurrentRequests: 1 });
  const reads = Array.from({ length: 1000 }, (_, userId) => flags.getFlag('a', { userId }));
  for (const { error } of await Promise.all(reads)) assert.equal(error.code, 'TIMEOUT');
  assert.equal(flags.stats().requests, 1);
  assert.equal(flags.stats().inFlight, 0);
});

test('a request that is given up closes its connection', async (t) => {
  const service = await startService(t);
  let isClosed = false;
  service.intercept = (_, response) => response.on('close', () => (isClosed = true));
  const flags = service.manager({ timeout });
  const read = flags.getFlag('a');
  await until(() => service.requests.length === 1);
  flags.destroy();
  assert.equal((await read).error.code, 'DESTROYED');
  await until(() => isClosed);
});

for (const status of [408, 425, 500, 502, 503, 504]) {
  test(`a ${status} is tried again, once`, async (t) => {
    const service = await startService(t, { a: true });
    const flags = service.manager({ timeout });
    service.intercept = (_, response, answer) =>
      service.requests.length === 2 ? answer() : send(response, status, {});
    assert.equal((await flags.getFlag('a')).enabled, true);
    assert.deepEqual(flags.errors, []);

    assert.equal((await flags.getFlag('b')).error.code, 'HTTP_ERROR');
    assert.equal(service.requests.length, 4);
    assert.equal(flags.getLastError().retryable, true);
  });
}

for (const status of [400, 401, 403, 422, 429]) {
  test(`a ${status} is not tried again`, async (t) => {
    const service = await startService(t);
    const flags = service.manager({ timeout });
    service.fail(status);
    await flags.getFlag('a');
    assert.equal(flags.getLastError().status, status);
    assert.equal(service.requests.length, 1);
  });
}

test('a pool of dead connections fails no read', async (t) => {
  const service = await startService(t, { a: true });
  const flags = service.manager({ timeout });
  const sockets = new Set();
  service.server.on('connection', (socket) => sockets.add(socket));
  const release = service.hold();
  const reads = Array.from({ length: 8 }, (_, userId) => flags.getFlag('a', { userId }));
  await until(() => service.requests.length === 8);
  release();
  await Promise.all(reads);

  // Like a balancer that has forgotten them, it says so only when one is used.
  const dead = new Set(sockets);
  service.intercept = (_, response, answer) =>
    dead.delete(response.socket) ? response.socket.resetAndDestroy() : answer();
  for (let userId = 8; userId < 16; userId++) {
    assert.equal((await flags.getFlag('a', { userId })).enabled, true);
  }
  assert.ok(dead.size < 8, 'a dead connection was tried');
  assert.deepEqual(flags.errors, []);
});

test('fake timers in the application stop neither a read nor its deadline', async (t) => {
  const service = await startService(t, { a: true });
  t.mock.timers.enable({ apis: ['setTimeout', 'setImmediate', 'setInterval'] });
  assert.equal((await service.manager({ timeout }).getFlag('a')).enabled, true);
  service.hold();
  assert.equal((await service.manager({ timeout: 50 }).getFlag('a')).error.code, 'TIMEOUT');
});
