import assert from 'node:assert/strict';
import { test } from 'node:test';
import { result, send, startService } from './support/service.mjs';
import { sleep, until } from './support/wait.mjs';

const echo = ({ keys, clientId, ...asker }) => result(asker);

test("one turn's reads for one user are one POST, with absent fields left out", async (t) => {
  const service = await startService(t, { a: true, b: 'two' });
  const manager = service.manager({ environment: 'staging' });
  const user = () => ({ userId: 'u', email: null, teamId: '', properties: { plan: 'pro' }, x: 1 });
  const first = manager.getFlag('a', user());
  await Promise.resolve();
  await new Promise(process.nextTick);
  const rest = manager.getFlags(['b', 'a', 'missing'], user());
  manager.isOn('c', user());

  assert.deepEqual(await first, result(true));
  assert.deepEqual(await rest, {
    b: result('two'),
    a: result(true),
    missing: result(false, { reason: 'NOT_FOUND' }),
  });
  const [{ method, path, headers, body }, ...others] = service.requests;
  assert.deepEqual([method, path, others], ['POST', '/public/v1/flags/bulk', []]);
  assert.equal(headers['content-type'], 'application/json');
  assert.deepEqual(body, {
    clientId: 'test',
    environment: 'staging',
    userId: 'u',
    properties: { plan: 'pro' },
    keys: ['a', 'b', 'missing', 'c'],
  });
});

test('a batch is split at 100 keys', async (t) => {
  const service = await startService(t);
  const keys = Array.from({ length: 250 }, (_, i) => `flag-${i}`);
  await service.manager().getFlags(keys);
  const batches = service.bodies.map((body) => body.keys);
  batches.sort((a, b) => keys.indexOf(a[0]) - keys.indexOf(b[0]));
  assert.deepEqual(batches, [keys.slice(0, 100), keys.slice(100, 200), keys.slice(200)]);
});

test('users who differ in anything share no request and no entry', async (t) => {
  const service = await startService(t, { who: echo });
  const manager = service.manager();
  const users = [
    {},
    { userId: 'x' },
    { email: 'x' },
    { userId: 'x', organizationId: 'y' },
    { userId: 'x', teamId: 'y' },
    { userId: 'x', properties: { plan: 'free' } },
    { userId: 'x', properties: { plan: 'pro' } },
  ];
  for (let round = 0; round < 2; round++) {
    const results = await Promise.all(users.map((user) => manager.getFlag('who', user)));
    assert.deepEqual(
      results.map(({ value }) => value),
      users,
    );
    assert.equal(service.requests.length, users.length);
  }
  manager.updateConfig({ environment: 'staging' });
  const moved = await manager.getFlag('who', { userId: 'x' });
  assert.deepEqual(moved.value, { userId: 'x', environment: 'staging' });
});

test('identical reads share a request that is queued or in flight', async (t) => {
  const service = await startService(t, { a: 1 });
  const manager = service.manager({ maxConcurrentRequests: 1, timeout: 30_000 });
  const release = service.hold();
  const read = () => ['sent', 'queued'].map((userId) => manager.getFlag('a', { userId }));
  const early = read();
  await until(() => service.requests.length === 1);
  const late = read();
  release();
  assert.deepEqual(await Promise.all([...early, ...late]), Array(4).fill(result(1)));
  assert.deepEqual(
    service.bodies.map((body) => body.userId),
    ['sent', 'queued'],
  );
  assert.equal(manager.stats().deduplicated, 2);
});

test('25 reads of a stale flag during a slow refresh send one request', async (t) => {
  const service = await startService(t, { a: 'old' });
  const manager = service.manager({ staleTime: 0, timeout: 30_000 });
  await manager.getFlag('a');
  service.flags.a = 'new';
  const release = service.hold();
  for (let i = 0; i < 25; i++) {
    assert.equal((await manager.getFlag('a')).value, 'old');
    await sleep(1);
  }
  await until(() => service.requests.length === 2);
  release();
  await manager.flush();
  assert.deepEqual([service.requests.length, manager.getValue('a')], [2, 'new']);
});

test('prefetch makes reads that are awaited in turn cost one request', async (t) => {
  for (const [prefetch, keys] of [
    [
      ['b', 'c'],
      ['a', 'b', 'c'],
    ],
    ['all', undefined],
  ]) {
    const service = await startService(t, { a: 1, b: 2, c: 3 });
    const manager = service.manager({ prefetch });
    for (const key of ['a', 'b', 'c']) {
      assert.equal((await manager.getFlag(key, { userId: 'u' })).value, service.flags[key]);
    }
    assert.deepEqual(
      service.bodies.map((body) => body.keys),
      [keys],
    );
  }
});

test('forUser takes one request, absorbs the reads of its turn, and stays as it was', async (t) => {
  const hero = () => result('bold', { variant: 'bold', payload: { cta: 'Start' } });
  const service = await startService(t, { on: true, limit: 5, hero });
  const manager = service.manager({ defaults: { missing: 7 } });
  const user = { userId: 'u' };
  const [single, flags] = await Promise.all([manager.getFlag('on', user), manager.forUser(user)]);
  await manager.forUser(user);
  assert.equal((await manager.getFlag('missing', user)).reason, 'NOT_FOUND');
  assert.deepEqual(service.bodies, [{ clientId: 'test', userId: 'u' }]);

  service.flags = { limit: 6 };
  await manager.fetchAllFlags(user);
  manager.setOverride('limit', { value: 9 });
  assert.equal(manager.isOn('on', user), false);
  assert.equal(flags.getFlag('on'), single);
  assert.deepEqual(
    [
      flags.isOn('on'),
      flags.getValue('limit'),
      flags.getValue('limit', 'x'),
      flags.getValue('missing'),
    ],
    [true, 5, 'x', 7],
  );
  assert.equal(flags.getVariant('hero', 'control'), 'bold');
  assert.equal(flags.getVariant('hero', 'control', ['control', 'quiet']), 'control');
  assert.deepEqual([flags.getPayload('hero'), flags.getPayload('on', 0)], [{ cta: 'Start' }, 0]);
  assert.deepEqual(flags.pick(['limit']), { limit: result(5) });
});

for (const status of [404, 405]) {
  test(`after a ${status} to POST it uses GET, and stays with it`, async (t) => {
    const service = await startService(t, { who: echo, 'a,b': 1 });
    service.intercept = ({ method }, response, answer) =>
      method === 'POST' ? send(response, status, {}) : answer();
    const manager = service.manager();
    const user = { userId: 'a&userId=b #+%', properties: { note: 'é=😀' } };
    assert.deepEqual((await manager.getFlag('who', user)).value, user);
    assert.equal((await manager.getFlag('a,b')).value, 1);
    assert.deepEqual(
      service.requests.map(({ method }) => method),
      ['POST', 'GET', 'GET'],
    );
    assert.deepEqual(service.bodies[1], service.bodies[0]);
    assert.deepEqual(manager.errors, []);
  });
}

test('a GET that fails too is not kept', async (t) => {
  const service = await startService(t, { a: 1 });
  const manager = service.manager();
  service.fail(404);
  assert.equal((await manager.getFlag('a')).error.code, 'HTTP_ERROR');
  service.intercept = undefined;
  assert.equal((await manager.getFlag('a')).value, 1);
  assert.deepEqual(
    service.requests.map(({ method }) => method),
    ['POST', 'GET', 'POST'],
  );
});
