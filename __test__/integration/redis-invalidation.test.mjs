import assert from 'node:assert/strict';
import { runProgram } from '../support/program.mjs';
import { fleetTest, readAndShare } from '../support/redis-fleet.mjs';
import { startRelay } from '../support/redis-relay.mjs';
import { until } from '../support/wait.mjs';

const [one, two] = [{ userId: 'one' }, { userId: 'two' }];
const isGone = (flags, key, user) => flags.explain(key, user).result === null;

fleetTest('an invalidation reaches eight processes, which then fetch once', async (fleet) => {
  const { service } = fleet;
  const members = await fleet.spawn(8);
  const all = (...call) => Promise.all(members.map((member) => member.call(...call)));
  await all('getFlag', 'plan');
  service.flags.plan = 'new';
  await members[0].call('invalidate');
  await until(async () => (await all('explain', 'plan')).every(({ result }) => result === null));
  for (const { value } of await all('getFlag', 'plan')) assert.equal(value, 'new');
  assert.equal(service.requests.length, 2);
});

const scopes = {
  'a key': [(flags) => flags.invalidate({ key: 'a' }), ['one a', 'two a']],
  'a user': [(flags) => flags.invalidate({ user: one }), ['one a', 'one b']],
  'a key of a user': [(flags) => flags.invalidate({ key: 'a', user: one }), ['one a']],
  'everything, by refresh(true)': [(f) => f.refresh(true), ['one a', 'one b', 'two a', 'two b']],
};

for (const [name, [invalidate, expected]] of Object.entries(scopes)) {
  fleetTest(
    `invalidating ${name} drops that and no more, in memory and in Redis`,
    async (fleet) => {
      const { service } = fleet;
      const pairs = [one, two].flatMap((user) => ['a', 'b'].map((key) => [key, user]));
      const label = ([key, { userId }]) => `${userId} ${key}`;
      service.flags = { a: 'old', b: 'old' };
      const [sender, warm] = [await fleet.join(), await fleet.join()];
      const stranger = await fleet.join({ environment: 'other' });
      for (const pair of pairs)
        for (const flags of [warm, stranger]) await readAndShare(flags, ...pair);

      service.flags = { a: 'new', b: 'new' };
      await invalidate(sender);
      await until(() => isGone(warm, 'a', one));
      assert.deepEqual(pairs.filter((pair) => isGone(warm, ...pair)).map(label), expected);
      const cold = await fleet.join();
      for (const pair of pairs) {
        const { value } = await cold.getFlag(...pair);
        assert.equal(value, expected.includes(label(pair)) ? 'new' : 'old', label(pair));
        assert.equal(isGone(stranger, ...pair), false);
      }
    },
  );
}

fleetTest("invalidating a key voids the fleet's whole sets", async (fleet) => {
  const first = await fleet.join();
  await first.forUser(one);
  await first.flush();
  fleet.service.flags.plan = 'new';
  await first.invalidate({ key: 'plan' });
  assert.equal((await (await fleet.join()).forUser(one)).getValue('plan'), 'new');
});

/** Makes invalidations arrive as some other project's. */
async function* garble(chunks) {
  for await (const chunk of chunks) {
    yield Buffer.from(chunk.toString('latin1').replace(/"project":"./g, '"project":"x'), 'latin1');
  }
}

for (const target of [undefined, { key: 'plan' }, { user: one }, { key: 'plan', user: one }]) {
  fleetTest(
    `a fetch from before invalidate(${JSON.stringify(target)}) is not kept`,
    async (fleet) => {
      const { service } = fleet;
      const [slow] = await fleet.spawn(1);
      const sender = await fleet.join();
      const release = service.hold();
      const read = slow.call('getFlag', 'plan', one);
      await until(() => service.requests.length === 1);
      service.flags.plan = 'new';
      await sender.invalidate(target);
      release();
      await read;
      await slow.call('flush');
      assert.equal((await (await fleet.join()).getFlag('plan', one)).value, 'new');
      await until(async () => (await slow.call('getFlag', 'plan', one)).value === 'new');
    },
  );

  fleetTest(
    `nor is it by a process that never heard invalidate(${JSON.stringify(target)})`,
    async (fleet, t) => {
      const { redis, service } = fleet;
      const relay = await startRelay(t, redis, garble);
      const slow = await fleet.join({ redis: relay });
      const release = service.hold();
      const read = readAndShare(slow, 'plan', one);
      await until(() => service.requests.length === 1);
      service.flags.plan = 'new';
      const sender = fleet.manager();
      await until(async () => (await redis.listeners()) === 2);
      await sender.invalidate(target);
      release();
      await read;
      assert.equal(slow.getValue('plan', '', one), 'old', 'it did not hear');
      assert.equal((await sender.getFlag('plan', one)).value, 'new');
    },
  );
}

fleetTest('a process that lost its subscription treats its memory as stale', async (fleet) => {
  const { redis, service } = fleet;
  const flags = await fleet.join();
  await readAndShare(flags, 'plan');
  service.flags.plan = 'new';
  await redis.call('CLIENT', 'KILL', 'TYPE', 'pubsub');
  await until(() => flags.errors.length > 0);
  await redis.call('FLUSHALL');
  assert.equal(flags.getValue('plan'), 'old');
  await until(() => flags.getValue('plan') === 'new');
});

fleetTest('what was fetched while Redis was away is stale when it returns', async (fleet) => {
  const { redis, service } = fleet;
  const flags = await fleet.join();
  await redis.kill();
  await until(() => flags.errors.length > 0);
  await readAndShare(flags, 'plan');
  service.flags.plan = 'new';
  assert.equal((await readAndShare(flags, 'plan')).value, 'old');
  await redis.start();
  await until(() => flags.getValue('plan') === 'new');
});

fleetTest('an invalidation that Redis missed is delivered when it returns', async (fleet) => {
  const { redis, service } = fleet;
  const flags = await fleet.join();
  await readAndShare(flags, 'plan');
  await redis.call('SAVE');
  await redis.kill();
  service.flags.plan = 'new';
  await flags.invalidate({ key: 'plan' });
  await redis.start();
  await until(() => redis.count('cmdstat_publish'));
  assert.equal((await (await fleet.join()).getFlag('plan')).value, 'new');
});

fleetTest('an invalidation that Redis took and then lost is sent again', async (fleet) => {
  const { redis, service } = fleet;
  const flags = await fleet.join();
  await readAndShare(flags, 'plan');
  await redis.call('SAVE');
  service.flags.plan = 'new';
  await flags.invalidate({ key: 'plan' });
  await redis.kill();
  await redis.start();
  await until(() => redis.count('cmdstat_publish'));
  assert.equal((await (await fleet.join()).getFlag('plan')).value, 'new');
});

fleetTest('an invalidation holds when Redis evicts its mark', async (fleet) => {
  const { redis, service } = fleet;
  const flags = await fleet.join();
  await readAndShare(flags, 'plan');
  service.flags.plan = 'new';
  await flags.invalidate();
  await redis.call('DEL', ...(await redis.call('KEYS', '*:marks')));
  assert.equal((await flags.getFlag('plan')).value, 'new');
});

fleetTest('a script that only invalidates, and ends, is heard', async (fleet, t) => {
  const flags = await fleet.join();
  await readAndShare(flags, 'plan');
  const main = async (config) => {
    const { createFlagsManager } = await import('halyard-flags');
    await createFlagsManager({ ...config, timeout: 30_000 }).invalidate();
    process.exit(0);
  };
  await runProgram(t, main, {
    clientId: 'test',
    apiUrl: fleet.service.url,
    redis: fleet.redis.url,
  });
  await until(() => isGone(flags, 'plan'));
});
