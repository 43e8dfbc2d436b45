import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { test } from 'node:test';
import { startCollector } from './support/collector.mjs';
import { manage, result, startService } from './support/service.mjs';

async function watch(t, flags, config) {
  const [service, seen] = [await startService(t, flags), []];
  const manager = service.manager({ onExposure: (exposure) => seen.push(exposure), ...config });
  return { service, manager, seen };
}

test('an exposure is reported once for each user, flag and value, cached reads too', async (t) => {
  const hero = () => result('bold', { variant: 'b' });
  const { service, manager, seen } = await watch(
    t,
    { hero, a: 1, b: 1, c: 1 },
    { user: { userId: 'me' } },
  );
  const user = { userId: 7, properties: { x: 1, y: 2 } };
  await Promise.all([manager.getFlag('hero', user), manager.getFlag('hero', user)]);
  manager.isOn('hero', { properties: { y: 2, x: 1 }, userId: '7' });
  await manager.getFlag('hero', { userId: 7, properties: { at: Date.now() } });
  assert.deepEqual(seen.splice(0), [
    { key: 'hero', value: 'bold', variant: 'b', enabled: true, user: { ...user, userId: '7' } },
  ]);

  const flags = await manager.forUser();
  for (let round = 0; round < 2; round++) {
    manager.isEnabled('a');
    manager.getValue('b');
    flags.isOn('c');
    flags.getVariant('hero', 'x');
  }
  service.flags.a = 2;
  await manager.refresh();
  await manager.getFlags(['a', 'b']);
  assert.deepEqual(
    seen.map(({ key, value, user }) => `${user.userId} ${key} ${value}`),
    ['me a 1', 'me b 1', 'me c 1', 'me hero bold', 'me a 2'],
  );
});

test('nothing that the application was not given is an exposure', async (t) => {
  const { service, manager, seen } = await watch(
    t,
    { a: 1, b: 1 },
    { prefetch: ['b'], autoFetch: true },
  );
  manager.isOn('a', { userId: 'loading' });
  await manager.flush();
  await manager.getFlag('missing');
  manager.getValue('a', 'another type');
  manager.explain('a');
  manager.getMemoryFlags();
  (await manager.forUser()).pick(['a']);
  service.fail(403);
  await manager.getFlag('a', { userId: 'failed' });
  manager.setOverride('a', { value: 2 });
  manager.isOn('a');
  assert.deepEqual(seen, []);
});

test("onExposure runs in its reader's context, for the user as it was, and may throw", async (t) => {
  const [storage, seen] = [new AsyncLocalStorage(), []];
  const onExposure = ({ user }) => {
    seen.push([storage.getStore(), user.userId]);
    throw new Error('on purpose');
  };
  const { manager } = await watch(t, { a: 1 }, { onExposure, user: { userId: 'first' } });
  const read = storage.run('request', () => manager.getFlag('a'));
  manager.updateUser({ userId: 'second' });
  assert.deepEqual([await read, seen], [result(1), [['request', 'first']]]);
});

test('the memory of exposures is bounded', (t) => {
  let count = 0;
  const manager = manage(t, { flags: { a: true }, onExposure: () => count++ });
  for (let userId = 0; userId <= 100_000; userId++) manager.isOn('a', { userId });
  manager.isOn('a', { userId: 1 });
  assert.equal(count, 100_001);
  manager.isOn('a', { userId: 0 });
  assert.equal(count, 100_002);
});

test("the exposures option sends $flag_evaluated, and the manager's flush covers it", async (t) => {
  const collector = await startCollector(t);
  const hero = { defaultValue: 'x', rules: [{ variants: [{ key: 'bold', weight: 1 }] }] };
  const manager = manage(t, {
    flags: { hero },
    exposures: collector.client({ batchTimeout: 600_000 }),
  });
  manager.isOn('hero', { userId: 'u', email: 'u@example.com' });
  manager.isOn('hero', { anonymousId: 'anon' });
  await manager.flush();
  const event = {
    name: '$flag_evaluated',
    properties: { flag: 'hero', value: 'bold', variant: 'bold', enabled: true },
  };
  assert.deepEqual(
    collector.events.map(({ eventId, timestamp, ...rest }) => rest),
    [
      { ...event, profileId: 'u' },
      { ...event, anonymousId: 'anon' },
    ],
  );
});

test("the manager's waitUntil covers exposures", async (t) => {
  const [collector, work] = [await startCollector(t), []];
  const exposures = collector.client({ batchTimeout: 600_000 });
  const waitUntil = (promise) => work.push(promise);
  const manager = manage(t, { flags: { a: 1, b: 1 }, exposures, waitUntil, timeout: 30_000 });
  await manager.getFlags(['a', 'b'], { userId: 'u' });
  await Promise.all(work);
  assert.deepEqual([collector.requests.length, collector.events.length], [1, 2]);
});

test("an exposure carries the manager's website, unless the event client names one", async (t) => {
  const [collector, service] = [await startCollector(t), await startService(t, { a: 1 })];
  for (const websiteId of [undefined, 'own']) {
    const manager = service.manager({
      exposures: collector.client({ websiteId }),
      timeout: 30_000,
    });
    await manager.getFlag('a', { userId: 'u' });
    await manager.flush();
  }
  assert.deepEqual(
    collector.events.map(({ websiteId }) => websiteId),
    ['test', 'own'],
  );
});

test('new `flags` report only the values that have changed', (t) => {
  const seen = [];
  const onExposure = ({ key, value }) => seen.push(`${key} ${value}`);
  const manager = manage(t, { flags: { same: 'x', edited: 'y' }, onExposure });
  const readAll = () => {
    for (const key of ['same', 'edited', 'same', 'edited']) manager.isOn(key, { userId: 'u' });
  };
  readAll();
  // In another order, so that each result gets the other's number.
  manager.updateConfig({ flags: { edited: 'z', same: 'x' } });
  readAll();
  assert.deepEqual(seen, ['same x', 'edited y', 'edited z']);
});
