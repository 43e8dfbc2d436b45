// How an application learns what Halyard is doing, and that its callbacks can do no harm.
import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { test } from 'node:test';
import { FlagsRequestError } from 'halyard-flags';
import { runProgram, startProgram } from './support/program.mjs';
import { startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

const timeout = 30_000;

function record(t, channel) {
  const messages = [];
  const hear = (message) => messages.push(message);
  subscribe(channel, hear);
  t.after(() => unsubscribe(channel, hear));
  return messages;
}

test('getLastError, onError and halyard:error tell of the same failure', async (t) => {
  const service = await startService(t, { a: true });
  const published = record(t, 'halyard:error');
  const flags = service.manager({ timeout });
  assert.equal(flags.getLastError(), null);
  service.fail(503, {}, { 'x-request-id': 'req-1' });
  await flags.getFlags(['a', 'b', 'c']);

  const { message, ...details } = flags.getLastError();
  assert.match(message, /503/);
  assert.deepEqual(details, {
    code: 'HTTP_ERROR',
    status: 503,
    retryable: true,
    requestId: 'req-1',
  });
  const [error, ...more] = flags.errors;
  assert.ok(error instanceof FlagsRequestError && error instanceof Error);
  assert.deepEqual({ ...error }, { name: 'FlagsRequestError', ...details });
  assert.equal(error.message, message);
  assert.deepEqual(more, [], 'one request is one error, however many reads it had');
  assert.deepEqual(published, [{ error }]);

  service.intercept = undefined;
  await flags.getFlag('a');
  assert.equal(flags.getLastError(), null);
});

test('halyard:request tells of every request, answered or not', async (t) => {
  const service = await startService(t, { a: true });
  const published = record(t, 'halyard:request');
  const flags = service.manager({ timeout });
  await flags.getFlag('a');
  service.fail(500);
  await flags.getFlag('b');
  service.intercept = (_, response) => response.destroy();
  await flags.getFlag('c');
  await until(() => published.length === 5);
  assert.deepEqual(
    published.map(({ durationMs, ...rest }) => ({ ...rest, isTimed: durationMs > 0 })),
    [200, 500, 500, null, null].map((status) => ({
      method: 'POST',
      origin: service.url,
      status,
      isTimed: true,
    })),
  );
});

test('stats count what happened', async (t) => {
  const service = await startService(t, { a: true });
  const flags = service.manager({ timeout, maxCacheSize: 1 });
  const reads = [flags.getFlag('a', { userId: 1 }), flags.getFlag('a', { userId: 1 })];
  assert.equal(flags.stats().inFlight, 1);
  await Promise.all(reads);
  await flags.getFlag('a', { userId: 2 });
  flags.isOn('a', { userId: 2 });
  service.fail(500);
  flags.updateConfig({ staleTime: 0 });
  flags.isOn('a', { userId: 2 });
  await flags.flush();
  assert.deepEqual(flags.stats(), {
    hits: 1,
    staleHits: 1,
    misses: 3,
    deduplicated: 1,
    requests: service.requests.length,
    failures: 1,
    evictions: 1,
    cacheSize: 1,
    inFlight: 0,
  });
});

test('a logger gets requests as debug and failures as error', async (t) => {
  const service = await startService(t);
  const lines = [];
  const level = (name) => [name, (message, data) => lines.push([name, message, data.status])];
  const logger = Object.fromEntries(['debug', 'info', 'warn', 'error'].map(level));
  service.fail(401);
  await service.manager({ timeout, logger }).getFlag('a');
  await until(() => lines.length === 2);
  assert.deepEqual(lines, [
    ['debug', '[halyard] request', 401],
    ['error', '[halyard] the service answered HTTP 401', 401],
  ]);
});

async function readInAnOutage({ config, managers }) {
  const { createFlagsManager } = await import('halyard-flags');
  for (let made = 0; made < managers; made++) {
    const flags = createFlagsManager({ clientId: 'test', timeout: 30_000, ...config });
    await Promise.all(Array.from({ length: 10 }, (_, userId) => flags.getFlag('a', { userId })));
  }
}

test('unobserved, an outage prints one warning, even with a manager per request', async (t) => {
  const service = await startService(t);
  service.fail(401);
  const input = { config: { apiUrl: service.url }, managers: 20 };
  const { code, stdout, stderr } = await startProgram(t, readInAnOutage, input).ended;
  assert.deepEqual([code, stdout], [0, '']);
  assert.match(stderr, /^\[halyard\] HTTP_ERROR: .*401.*\n$/);
});

test('debug prints each request and each failure', async (t) => {
  const service = await startService(t);
  service.fail(400);
  const input = { config: { apiUrl: service.url, debug: true }, managers: 1 };
  const { stdout, stderr } = await startProgram(t, readInAnOutage, input).ended;
  assert.equal(stdout.match(/\[halyard\] request/g).length, 10);
  assert.equal(stderr.match(/\[halyard\] .*HTTP 400/g).length, 10);
});

test('callbacks that throw or reject change nothing', async (t) => {
  const service = await startService(t, { a: true });
  service.intercept = ({ body }, response, answer) => (body.userId ? response.destroy() : answer());
  const main = async (apiUrl) => {
    const { createFlagsManager } = await import('halyard-flags');
    const outcomes = [];
    for (const rejects of [false, true]) {
      const called = new Set();
      const bad = (name) => () => {
        called.add(name);
        if (rejects) return Promise.reject(new Error(name));
        throw new Error(name);
      };
      const all = (...names) => Object.fromEntries(names.map((name) => [name, bad(name)]));
      const flags = createFlagsManager({
        clientId: 'test',
        apiUrl,
        timeout: 30_000,
        logger: all('debug', 'info', 'warn', 'error'),
        ...all('onError', 'onExposure', 'waitUntil'),
      });
      flags.subscribe(bad('listener'));
      flags.subscribe(() => called.add('next listener'));
      flags.isOn('a');
      const good = await flags.getFlag('a');
      const failed = await flags.getFlag('a', { userId: 1 });
      await new Promise(setImmediate);
      outcomes.push([good.enabled, failed.error.code, [...called].sort().join()]);
    }
    return outcomes;
  };
  const called = 'debug,error,listener,next listener,onError,onExposure,waitUntil';
  const outcome = [true, 'NETWORK_ERROR', called];
  assert.deepEqual(await runProgram(t, main, service.url), [outcome, outcome]);
});

test('a callback may destroy its manager while other reads wait', async (t) => {
  const service = await startService(t);
  service.intercept = ({ body }, response) => body.userId === 'fails' && response.destroy();
  const flags = service.manager({ timeout, onError: () => flags.destroy() });
  const reads = ['fails', 'waits'].map((userId) => flags.getFlag('a', { userId }));
  const codes = (await Promise.all(reads)).map(({ error }) => error.code);
  assert.deepEqual(codes, ['NETWORK_ERROR', 'DESTROYED']);
});

test('reads and their callbacks run in the async context of their own caller', async (t) => {
  const service = await startService(t, { a: true });
  service.intercept = ({ body }, response, answer) =>
    body.userId.startsWith('bad')
      ? response.writeHead(400, { 'x-request-id': body.userId }).end()
      : answer();
  const storage = new AsyncLocalStorage();
  const seen = [];
  const note = (what, expected) => seen.push([what, expected, storage.getStore()]);
  const flags = service.manager({
    timeout,
    onError: (error) => note('onError', error.requestId),
    onExposure: ({ user }) => note('onExposure', user.userId),
  });
  const handle = (userId, at) =>
    storage.run(userId, async () => {
      if (at % 2) await flags.getFlag('a', { userId });
      else (await flags.forUser({ userId })).isOn('a');
      note('read', userId);
    });
  await Promise.all(['good-1', 'good-2', 'bad-1', 'bad-2'].map(handle));
  await until(() => seen.length === 8);
  for (const [what, expected, found] of seen) assert.equal(found, expected, what);
});

test('callbacks of background work run in the context that they were given in', async (t) => {
  const service = await startService(t);
  service.fail(400);
  const storage = new AsyncLocalStorage();
  const seen = {};
  const note = (what) => () => (seen[what] = storage.getStore());
  const flags = storage.run('start-up', () => service.manager({ timeout, onError: note('error') }));
  storage.run('subscriber', () => flags.subscribe(note('listener')));
  storage.run('request', () => flags.isOn('a'));
  await until(() => 'error' in seen && 'listener' in seen);
  assert.deepEqual(seen, { error: 'start-up', listener: 'subscriber' });
});
