import assert from 'node:assert/strict';
import { test } from 'node:test';
import { result, startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

const who = ({ userId }) => result(userId ?? null);

test('without autoFetch a manager is ready at once and sends nothing', async (t) => {
  const service = await startService(t);
  const manager = service.manager();
  assert.equal(manager.isReady(), true);
  await manager.waitForInit();
  assert.equal(manager.stats().requests, 0);
});

test("autoFetch loads the default user's flags, and subscribers hear of each change", async (t) => {
  const service = await startService(t, { who, gone: true });
  const manager = service.manager({ autoFetch: true, user: { userId: 'me' } });
  const heard = [];
  const unsubscribe = manager.subscribe(() => heard.push(manager.getSnapshot()));
  assert.deepEqual(manager.getSnapshot(), { flags: {}, isReady: false, lastError: null });
  await manager.waitForInit();
  assert.deepEqual(service.bodies, [{ clientId: 'test', userId: 'me' }]);

  await manager.refresh();
  await manager.getFlag('who', { userId: 'other' });
  assert.equal(manager.getSnapshot(), heard[0]);
  delete service.flags.gone;
  await manager.refresh();
  unsubscribe();
  manager.setOverride('who', { value: 1 });
  assert.deepEqual(heard, [
    { flags: { who: result('me'), gone: result(true) }, isReady: true, lastError: null },
    { flags: { who: result('me') }, isReady: true, lastError: null },
  ]);
});

test('waitForInit follows a change of user during init', async (t) => {
  const service = await startService(t, { who });
  const release = service.hold();
  const manager = service.manager({ autoFetch: true, timeout: 30_000 });
  await until(() => service.requests.length === 1);
  manager.updateUser({ userId: 'second' });
  release();
  await manager.waitForInit();
  assert.deepEqual([manager.isReady(), manager.getValue('who')], [true, 'second']);
});

test('waitForInit ends against a silent service', async (t) => {
  const service = await startService(t);
  service.hold();
  const manager = service.manager({ autoFetch: true, timeout: 50 });
  await manager.waitForInit();
  assert.deepEqual([manager.isReady(), manager.getLastError().code], [true, 'TIMEOUT']);
});

test('destroy settles every waiter, of earlier sources too, and later reads', async (t) => {
  const service = await startService(t);
  service.hold();
  const manager = service.manager({ autoFetch: true, timeout: 600_000 });
  const sent = manager.getFlag('a', { userId: 'sent' });
  await until(() => service.requests.length === 2);
  manager.updateConfig({ clientId: 'other' });
  const reads = [sent, manager.getFlag('a'), manager.forUser().then((flags) => flags.getFlag('a'))];
  const others = [manager.waitForInit(), manager.refresh(), manager.flush()];
  manager[Symbol.dispose]();
  manager.destroy();
  manager.updateUser({ userId: 'late' });
  for (const read of [...reads, manager.getFlag('a')])
    assert.equal((await read).error.code, 'DESTROYED');
  await Promise.all([
    ...others,
    manager.refresh(true),
    manager.invalidate(),
    manager.waitForInit(),
  ]);
  assert.deepEqual([manager.isEnabled('a').status, manager.getMemoryFlags()], ['error', {}]);
  assert.equal(service.requests.length, 2);
});

test('reads under way settle for the user and source that they were asked for', async (t) => {
  const service = await startService(t, { who, source: ({ clientId }) => result(clientId) });
  const manager = service.manager({ user: { userId: 'first' } });
  const before = manager.getFlags(['who', 'source']);
  manager.updateUser({ userId: 'second' });
  manager.updateConfig({ clientId: 'other' });
  assert.deepEqual(await before, { who: result('first'), source: result('test') });
  await manager.flush();
  assert.deepEqual(manager.getMemoryFlags(), { who: result('second'), source: result('other') });
});

test('updateConfig merges, keeps the cache, and leaves all as it was if it throws', async (t) => {
  const service = await startService(t, { a: 1 });
  const manager = service.manager({ cacheTtl: 50_000 });
  await manager.getFlag('a');
  manager.updateConfig({ defaults: { b: 2 }, cacheTtl: undefined });
  assert.throws(() => manager.updateConfig({ defaults: {}, ca: 'none' }), /"ca"/);
  assert.deepEqual([manager.getValue('a'), manager.getValue('b')], [1, 2]);
  assert.equal(manager.getDevtoolsConfig().cacheTtl, 60_000);

  manager.updateConfig({ flags: { a: 'local' } });
  assert.deepEqual([manager.getValue('a'), manager.stats().hits], ['local', 2]);
});

for (const [option, reason, status] of [
  ['disabled', 'DEFAULT', 'ready'],
  ['isPending', 'SESSION_PENDING', 'pending'],
]) {
  test(`${option} sends nothing until it is lifted`, async (t) => {
    const service = await startService(t, { a: true });
    const manager = service.manager({ [option]: true, autoFetch: true });
    await Promise.all([manager.waitForInit(), manager.refresh(), manager.fetchAllFlags()]);
    assert.deepEqual(await manager.getFlag('a'), result(false, { reason }));
    assert.deepEqual((await manager.forUser()).getFlag('a'), result(false, { reason }));
    assert.deepEqual([manager.isEnabled('a').status, manager.getValue('a', true)], [status, true]);
    assert.equal(manager.stats().requests, 0);

    manager.updateConfig({ [option]: false });
    await manager.waitForInit();
    assert.equal(manager.isOn('a'), true);
  });
}

test('an override holds for every user until it is removed', async (t) => {
  const service = await startService(t, { a: false });
  const manager = service.manager();
  manager.setOverride('a', result('forced'));
  const forced = result('forced', { reason: 'OVERRIDE' });
  assert.deepEqual(await manager.getFlag('a', { userId: 'u' }), forced);
  assert.deepEqual([manager.getMemoryFlags(), service.requests], [{ a: forced }, []]);
  manager.setOverride('a', null);
  assert.deepEqual(await manager.getFlag('a'), result(false));
});

test('waitUntil is handed background work, during the read that starts it', async (t) => {
  const service = await startService(t, { a: 1 });
  const work = [];
  const manager = service.manager({ staleTime: 0, waitUntil: (promise) => work.push(promise) });
  const user = { userId: 'u' };
  await manager.forUser(user);
  assert.equal(work.length, 0);
  for (const read of [() => manager.isOn('a', user), () => manager.forUser(user)]) {
    const value = ++service.flags.a;
    read();
    assert.equal(work.length, 1);
    await work.pop();
    assert.equal(manager.explain('a', user).result.value, value);
  }
});
