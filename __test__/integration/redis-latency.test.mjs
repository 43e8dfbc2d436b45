// A Redis that is far, or slow for a moment, is still a Redis.
import assert from 'node:assert/strict';
import { fleetTest, readAndShare } from '../support/redis-fleet.mjs';
import { delayBy, startRelay } from '../support/redis-relay.mjs';
import { result } from '../support/service.mjs';
import { sleep, until } from '../support/wait.mjs';

const users = Array.from({ length: 20 }, (_, at) => ({ userId: `user-${at}` }));

/** A manager of the default patience that has `users` in memory, and a check that they stay fresh. */
async function warm(fleet, config) {
  const flags = await fleet.join({ timeout: 3000, cacheTtl: 600_000, ...config });
  const readAll = async () => {
    await Promise.all(users.map((user) => flags.getFlag('who', user)));
    await flags.flush();
  };
  await readAll();
  const assertUndisturbed = async () => {
    // Had memory been marked stale, Redis could now not hide it.
    await fleet.redis.call('FLUSHALL');
    const before = fleet.service.requests.length;
    await readAll();
    assert.deepEqual([fleet.service.requests.length, fleet.errors], [before, []]);
    let userId = 0;
    await until(async () => {
      await readAndShare(flags, 'who', { userId: userId++ });
      return (await fleet.redis.call('KEYS', '*:user:*')).length > 0;
    });
  };
  return { flags, assertUndisturbed };
}

fleetTest('a stall makes a read skip Redis, and costs nothing else', async (fleet) => {
  const { redis } = fleet;
  const { flags, assertUndisturbed } = await warm(fleet);
  redis.freeze();
  const [answer] = await Promise.all([flags.getFlag('plan'), sleep(120)]);
  redis.thaw();
  assert.equal(answer.value, 'old');
  await assertUndisturbed();
  assert.equal(await redis.listeners(), 1);
});

fleetTest('a read that skipped Redis gives back the lease that it got late', async (fleet) => {
  const { redis, service } = fleet;
  const flags = await fleet.join({ timeout: 3000 });
  await flags.waitForInit();
  service.hold();
  await redis.call('CONFIG', 'RESETSTAT');
  redis.freeze();
  flags.isOn('plan');
  await until(() => service.requests.length === 1);
  redis.thaw();
  await until(async () => (await redis.count('cmdstat_evalsha')) === 2);
  assert.deepEqual(
    [await redis.count('cmdstat_set'), await redis.call('KEYS', '*:lease:*')],
    [1, []],
  );
});

fleetTest('invalidations made during a stall arrive, in both directions', async (fleet, t) => {
  let stall;
  async function* stalling(chunks) {
    for await (const chunk of chunks) yield Promise.resolve(stall).then(() => chunk);
  }
  const { flags } = await warm(fleet, { redis: await startRelay(t, fleet.redis, stalling) });
  const other = fleet.manager();
  await other.getFlag('who', users[1]);
  stall = flags.getFlag('plan').then(() => other.invalidate({ user: users[0] }));
  await flags.invalidate({ user: users[1] });
  await until(() => flags.explain('who', users[0]).result === null);
  await until(() => other.explain('who', users[1]).result === null);
  assert.deepEqual(fleet.errors, []);
});

fleetTest('a set of 4 MB disturbs nothing, and is shared', async (fleet) => {
  const { flags, assertUndisturbed } = await warm(fleet);
  const payload = { text: 'x'.repeat(4 << 20) };
  fleet.service.flags.large = () => result(true, { payload });
  await fleet.manager().fetchAllFlags({ userId: 'large' });
  await until(async () => (await fleet.redis.count('total_net_input_bytes')) > 4 << 20);
  const read = async (manager) => (await manager.forUser({ userId: 'large' })).getFlag('large');
  const patient = fleet.manager();
  assert.equal((await read(patient)).payload.text.length, 4 << 20);
  assert.equal(patient.stats().requests, 0);
  assert.equal((await read(flags)).payload.text.length, 4 << 20);
  await flags.forUser({ userId: 'stored from here' });
  await flags.flush();
  await assertUndisturbed();
});

for (const delay of [12, 50]) {
  fleetTest(`a new process has the value of a Redis ${delay} ms away`, async (fleet, t) => {
    await readAndShare(await fleet.join(), 'plan');
    fleet.service.fail(500);
    // Each relay has a URL of its own, and so a new connection.
    const start = async () =>
      fleet.manager({ redis: await startRelay(t, fleet.redis, delayBy(delay)), timeout: 12_000 });
    assert.deepEqual(await (await start()).getFlag('plan'), result('old'));
    const initialized = await start();
    await initialized.waitForInit();
    assert.equal(await fleet.redis.listeners(), 3);
    assert.deepEqual(await initialized.getFlag('plan'), result('old'));
    assert.deepEqual([fleet.service.requests.length, fleet.errors], [1, []]);
  });
}

fleetTest('patience follows the distance', async (fleet, t) => {
  await readAndShare(await fleet.join(), 'plan');
  // Further than the 60 ms of silence that this timeout allows.
  const redis = await startRelay(t, fleet.redis, delayBy(150));
  const flags = fleet.manager({ redis, timeout: 6000 });
  assert.equal((await flags.getFlag('plan')).value, 'old');
  assert.deepEqual([fleet.service.requests.length, fleet.errors], [1, []]);
});

fleetTest('a slow connection leaves time for the service, and is made up for', async (fleet) => {
  fleet.redis.freeze();
  const flags = fleet.manager({ timeout: 1500 });
  const [answer] = await Promise.all([flags.getFlag('plan'), flags.waitForInit()]);
  assert.equal(answer.value, 'old');
  fleet.service.flags.plan = 'new';
  fleet.redis.thaw();
  await until(() => flags.getValue('plan') === 'new');
});
