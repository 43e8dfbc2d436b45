// A `UserFlags` evaluates a flag when it is read, and is still the set of the moment it was made.
import assert from 'node:assert/strict';
import test from 'node:test';
import { runProgram } from './support/program.mjs';
import { flagFile, onFor, save, startRules } from './support/rules.mjs';
import { manage, result, startService } from './support/service.mjs';
import { sleep, until } from './support/wait.mjs';

const user = () => ({ userId: 'u', properties: { plan: 'pro', country: 'DE' } });
const before = { a: onFor({ plan: 'pro' }), b: 'old', gone: true };
const after = { added: true, b: 'new', a: onFor({ country: 'US' }) };
const KEYS = ['a', 'b', 'gone', 'added'];
const values = (flags) => KEYS.map((key) => flags.getValue(key));
const [OLD, NEW] = [
  [true, 'old', true, false],
  [false, 'new', false, true],
];

test('it keeps its rules through a reload, a new config, overrides and destroy()', async (t) => {
  const flagsFile = flagFile(t, before);
  const manager = manage(t, { flagsFile });
  const sets = await Promise.all([1, 2, 3, 4].map(() => manager.forUser(user())));
  const changes = [
    async () => {
      save(flagsFile, after);
      await manager.refresh();
      assert.deepEqual(values(await manager.forUser(user())), NEW);
    },
    () => manager.setOverride('b', { value: 'overridden' }),
    () => manager.updateConfig({ flagsFile: flagFile(t, { b: 'other' }), defaults: { added: 1 } }),
    () => manager.destroy(),
  ];
  // Each set is first read after its change.
  for (const [i, change] of changes.entries()) {
    await change();
    assert.deepEqual(values(sets[i]), OLD);
  }
});

test('it keeps its user, also when it waits for the first load', async (t) => {
  const manager = (await startRules(t, before)).manager();
  for (const _ of ['waiting', 'loaded']) {
    const given = user();
    const pending = manager.forUser(given);
    given.properties.plan = 'free';
    assert.deepEqual(values(await pending), OLD);
  }
});

test('it keeps its time', async (t) => {
  const launch = Date.now() + 1500;
  const flags = { sale: onFor({ $now: { gte: new Date(launch).toISOString() } }) };
  const manager = manage(t, { flags });
  const early = await manager.forUser(user());
  assert.ok(Date.now() < launch, 'the machine stalled');
  await until(() => manager.isOn('sale', user()));
  assert.equal(early.isOn('sale'), false);
});

test("sets of many users, read in turns, never give another's answer", async (t) => {
  const ids = Array.from({ length: 300 }, (_, i) => 'u'.repeat(1 + (i % 40)) + i);
  const rules = ids.map((userId) => ({ match: { userId }, value: userId }));
  const service = await startService(t, { who: ({ userId }) => result(userId) });
  for (const manager of [
    manage(t, { flags: { who: { defaultValue: '', rules } } }),
    service.manager({ timeout: 30_000 }),
  ]) {
    const sets = await Promise.all(ids.map((userId) => manager.forUser({ userId })));
    for (const [i, set] of sets.entries()) {
      assert.equal(set.getValue('who'), ids[i]);
      assert.equal(manager.getValue('who', '', { userId: ids[0] }), ids[0]);
      assert.equal(set.getValue('who'), ids[i]);
      assert.equal(sets[0].getValue('who'), ids[0]);
    }
  }
});

test("it keeps a service's set after the cache has dropped or replaced it", async (t) => {
  const service = await startService(t, { a: true, b: 'old', gone: true });
  const manager = service.manager();
  await manager.forUser(user());
  const cached = await manager.forUser(user());
  service.flags = { added: true, b: 'new', a: false };
  await manager.invalidate();
  assert.deepEqual(values(await manager.forUser(user())), NEW);
  manager.destroy();
  await sleep(0);
  assert.deepEqual(values(cached), OLD);
});

test('old rules go with the last set that uses them', async (t) => {
  const main = async () => {
    const { createServerFlagsManager } = await import('halyard-flags');
    const manager = createServerFlagsManager({ flags: {} });
    const ids = Array.from({ length: 20_000 }, (_, i) => `user-${i}`);
    const peaks = [0, 0, 0];
    for (let version = 0; version < 300; version++) {
      const rules = [{ match: { userId: ids }, value: version }];
      manager.updateConfig({ flags: { a: { defaultValue: -1, rules } } });
      const set = await manager.forUser({ userId: 'user-1' });
      if (set.getValue('a') !== version) throw new Error('old rules answered');
      await new Promise(setImmediate);
      const third = Math.floor(version / 100);
      peaks[third] = Math.max(peaks[third], process.memoryUsage.rss() / 2 ** 20);
    }
    return peaks;
  };
  // Each hundred versions that stayed would take over 100 MiB. One late collection raises the peak
  // too, but only once.
  const [first, second, last] = await runProgram(t, main);
  assert.ok(Math.min(second - first, last - second) < 40, `${[first, second, last]} MiB`);
});

test('a set that is kept does not keep its manager', async (t) => {
  const main = async () => {
    const { createFlagsManager } = await import('halyard-flags');
    // Only the manager refers to its logger.
    const held = new WeakRef({ debug() {}, warn() {}, error() {} });
    const mine = await createFlagsManager({ flags: { a: 1 }, logger: held.deref() }).forUser();
    for (let turn = 0; turn < 100 && held.deref(); turn++) {
      await new Promise((resolve) => setTimeout(resolve, 10));
      gc();
    }
    return [mine.getValue('a'), mine.isOn('unknown'), held.deref() === undefined];
  };
  assert.deepEqual(await runProgram(t, main, null, { flags: ['--expose-gc'] }), [1, false, true]);
});
