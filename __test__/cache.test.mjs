import assert from 'node:assert/strict';
import { test } from 'node:test';
import { result, startService } from './support/service.mjs';
import { sleep, until } from './support/wait.mjs';

const who = ({ userId }) => result(userId ?? null);

test('the least recently used entry goes first', async (t) => {
  const service = await startService(t, { who });
  const manager = service.manager({ maxCacheSize: 2 });
  for (const userId of ['hot', 'a', 'hot', 'b', 'hot', 'a'])
    await manager.getFlag('who', { userId });
  assert.deepEqual(
    service.bodies.map((body) => body.userId),
    ['hot', 'a', 'b', 'a'],
  );
  assert.deepEqual(manager.stats(), {
    hits: 2,
    staleHits: 0,
    misses: 4,
    deduplicated: 0,
    requests: 4,
    failures: 0,
    evictions: 2,
    cacheSize: 2,
    inFlight: 0,
  });
});

test("other users neither push out the default user's set nor show in its memory", async (t) => {
  const service = await startService(t, { who, b: 2 });
  const manager = service.manager({ maxCacheSize: 3, autoFetch: true, user: { userId: 'me' } });
  await manager.waitForInit();
  for (let userId = 0; userId < 10; userId++) await manager.forUser({ userId });
  assert.deepEqual(manager.getMemoryFlags(), { who: result('me'), b: result(2) });
  assert.equal(manager.stats().cacheSize, 3);
});

test('a cache of size 0 keeps nothing and still deduplicates', async (t) => {
  const service = await startService(t, { a: 1 });
  const manager = service.manager({ maxCacheSize: 0 });
  for (const requests of [1, 2]) {
    const results = await Promise.all([manager.getFlag('a'), manager.getFlag('a')]);
    assert.deepEqual([results, service.requests.length], [[result(1), result(1)], requests]);
  }
  assert.equal((await manager.forUser()).getValue('a'), 1);
  assert.equal(manager.stats().cacheSize, 0);
});

test('a failed refresh leaves the good value', async (t) => {
  const service = await startService(t, { a: true });
  const manager = service.manager({ staleTime: 0 });
  await manager.getFlag('a');
  service.fail(500);
  await manager.getFlag('a');
  await manager.flush();
  assert.equal(manager.getLastError().status, 500);
  assert.deepEqual(await manager.getFlag('a'), result(true));
});

test('past cacheTtl an awaited read waits, and a synchronous one gives the last value', async (t) => {
  const service = await startService(t, { a: 'old' });
  const manager = service.manager({ cacheTtl: 20, autoFetch: true });
  await manager.waitForInit();
  service.flags.a = 'new';
  await sleep(60);
  assert.deepEqual(manager.isEnabled('a'), {
    on: true,
    status: 'ready',
    loading: false,
    value: 'old',
  });
  assert.equal(manager.explain('a').result.stale, true);
  assert.deepEqual(await manager.getFlag('a'), result('new'));
  assert.equal(service.requests.length, 2);
});

test('a synchronous miss answers loading or the fallback, and starts a fetch', async (t) => {
  const service = await startService(t, { a: 5, list: [1] });
  const manager = service.manager({ defaults: { safe: true } });
  const loading = manager.isEnabled('a');
  assert.deepEqual(loading, { on: false, status: 'loading', loading: true });
  assert.deepEqual([loading.enabled, loading.isLoading, loading.isReady], [false, true, false]);
  const read = () => [
    manager.getValue('a', 1),
    manager.getValue('a', 'text'),
    manager.getValue('a', null),
    manager.getValue('list', {}),
    manager.getValue('missing', 10),
    manager.getValue('missing'),
    manager.getValue('safe'),
    manager.isOn('safe'),
  ];
  assert.deepEqual(read(), [1, 'text', null, {}, 10, false, true, true]);
  await manager.flush();
  assert.deepEqual(read(), [5, 'text', 5, {}, 10, false, true, true]);
  assert.deepEqual(await manager.getFlag('safe'), result(true, { reason: 'NOT_FOUND' }));
  assert.equal(service.requests.length, 1);
});

test('a failed read resolves with the default, and is not cached', async (t) => {
  const service = await startService(t, { a: 1 });
  const manager = service.manager({ defaults: { a: 3 } });
  service.fail(403);
  const error = { code: 'HTTP_ERROR', message: 'the service answered HTTP 403' };
  assert.deepEqual(await manager.getFlag('a'), result(3, { reason: 'ERROR', error }));
  assert.equal(manager.isEnabled('a').status, 'error');
  assert.deepEqual((await manager.forUser()).getFlag('a').error, error);
  service.intercept = undefined;
  assert.deepEqual(await manager.getFlag('a'), result(1));
});

test('a refused connection gives a result, not a rejection', async (t) => {
  const service = await startService(t);
  service.server.close();
  assert.equal((await service.manager().getFlag('a')).error.code, 'NETWORK_ERROR');
});

test('results are deeply frozen, and a flag may have any name', async (t) => {
  const flags = JSON.parse('{"__proto__":{"deep":[{}]},"constructor":1,"then":2}');
  const manager = (await startService(t, flags)).manager();
  const results = await manager.getFlags([...Object.keys(flags), 'toString']);
  const values = Object.entries(results).map(([key, { value }]) => [key, value]);
  assert.deepEqual(values, [...Object.entries(flags), ['toString', false]]);
  assert.ok(Object.isFrozen(values[0][1].deep[0]) && Object.isFrozen(results.constructor));
});

test('invalidate drops a key, a user or everything, and nothing else', async (t) => {
  const service = await startService(t, { a: 1, b: 1 });
  const manager = service.manager();
  const [u, v] = [{ userId: 'u' }, { userId: 'v' }];
  const held = () =>
    [u, v].flatMap((user) =>
      ['a', 'b'].map((key) => manager.explain(key, user).source === 'cache'),
    );
  for (const [target, left] of [
    [{ key: 'a' }, [false, true, false, true]],
    [{ user: u }, [false, false, true, true]],
    [{ key: 'b', user: v }, [true, true, true, false]],
    [undefined, [false, false, false, false]],
  ]) {
    await Promise.all([manager.getFlags(['a', 'b'], u), manager.forUser(v)]);
    await manager.invalidate(target);
    assert.deepEqual(held(), left);
  }
});

for (const [name, clear] of Object.entries({
  invalidate: (manager) => manager.invalidate({ key: 'a' }),
  'refresh(true)': (manager) => manager.refresh(true),
  'a change of source': (manager) => manager.updateConfig({ clientId: 'other' }),
})) {
  test(`a reply from before ${name} reaches its reader and not the cache`, async (t) => {
    const service = await startService(t, { a: 'old' });
    const manager = service.manager({ timeout: 30_000 });
    const release = service.hold();
    const early = manager.getFlag('a', { userId: 'u' });
    await until(() => service.requests.length === 1);
    service.flags.a = 'new';
    const cleared = clear(manager);
    release();
    assert.equal((await early).value, 'old');
    await cleared;
    assert.equal((await manager.getFlag('a', { userId: 'u' })).value, 'new');
  });
}
