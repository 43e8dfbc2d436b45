// Cluster and Sentinel.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { createFlagsManager } from 'halyard-flags';
import { authority } from '../support/certificates.mjs';
import { fleetAround, fleetTest, readAndShare } from '../support/redis-fleet.mjs';
import { startRedis } from '../support/redis-server.mjs';
import { isPrimary, startCluster, startSentinels } from '../support/redis-topologies.mjs';
import { until } from '../support/wait.mjs';

const SECURE = { tls: true, requirepass: 'hush' };
const SLOWLY = 60_000;
let lastUser = 0;

/** Sentinel closes the connections of a server that it promotes, the test's own included. */
const untilAnswered = (ask) => until(() => ask().catch(() => false), SLOWLY);

/** A manager here and one in another process, both on `primary`, with "old" in memory. */
async function startPair(t, primary, redis) {
  const fleet = await fleetAround(t, primary);
  const config = { redis, ca: authority(), cacheTtl: 600_000 };
  const here = await fleet.join(config);
  const [there] = await fleet.spawn(1, config);
  await readAndShare(here, 'plan');
  assert.equal((await there.call('getFlag', 'plan')).value, 'old');
  assert.deepEqual([fleet.service.requests.length, fleet.errors], [1, []]);
  return { fleet, here, there };
}

/** Both come to use `primary`, and there share results and hear invalidations. */
async function assertSharesOn(primary, { fleet, here, there }) {
  await untilAnswered(async () => (await primary.listeners()) === 2);
  const user = await until(async () => {
    const user = { userId: `user-${lastUser++}` };
    await readAndShare(here, 'who', user);
    assert.equal((await there.call('getFlag', 'who', user)).value, user.userId);
    const asked = fleet.service.bodies.filter(({ userId }) => userId === user.userId);
    return asked.length === 1 && user;
  });
  await there.call('invalidate', { user });
  await until(() => here.explain('who', user).result === null);
}

/** An invalidation made now, whatever state Redis is in, reaches the other process. */
async function assertInvalidates({ fleet, here, there }, plan) {
  fleet.service.flags.plan = plan;
  await here.invalidate({ key: 'plan' });
  await until(async () => (await there.call('getFlag', 'plan')).value === plan, SLOWLY);
}

describe('failover', { concurrency: 2, timeout: 300_000 }, () => {
  test('a cluster is followed from the URL of a primary that dies', async (t) => {
    const { nodes, owner, replica } = await startCluster(t, SECURE);
    const pair = await startPair(t, owner, owner.login);
    await assertSharesOn(owner, pair);
    for (const node of nodes) await node.call('CONFIG', 'SET', 'cluster-node-timeout', 1000);
    await owner.kill();
    await assertInvalidates(pair, 'new');
    await assertSharesOn(replica, pair);
    assert.equal(pair.fleet.errors.length, 2, 'each process reports it once');
  });

  test("a cluster is followed from any node's URL through planned changes", async (t) => {
    const { nodes, owner, replica, others } = await startCluster(t);
    const pair = await startPair(t, owner, others[0].url);
    for (const key of await owner.call('KEYS', '*')) assert.match(key, /^halyard:v1:{halyard:v1}:/);

    await replica.call('CLUSTER', 'FAILOVER');
    await until(async () => !(await isPrimary(owner)));
    await assertInvalidates(pair, 'new');
    await assertSharesOn(replica, pair);

    const [slot] = await replica.call('CLUSTER', 'KEYSLOT', 'halyard:v1');
    const [target] = others;
    await target.call('CLUSTER', 'SETSLOT', slot, 'IMPORTING', replica.id);
    await replica.call('CLUSTER', 'SETSLOT', slot, 'MIGRATING', target.id);
    await readAndShare(pair.here, 'who', { userId: 'while the slot moves' });
    const keys = await replica.call('CLUSTER', 'GETKEYSINSLOT', slot, 1000);
    await replica.call('MIGRATE', '127.0.0.1', target.port, '', 0, 5000, 'KEYS', ...keys);
    for (const node of new Set([target, ...nodes.filter((node) => node !== owner)])) {
      await node.call('CLUSTER', 'SETSLOT', slot, 'NODE', target.id);
    }
    await assertInvalidates(pair, 'newer');
    await assertSharesOn(target, pair);

    // A new process, whose first node is silent, and whose prefix chooses the slot itself.
    others[1].freeze();
    const redis = { url: [others[1].url, owner.url], prefix: '{halyard:v1}' };
    await readAndShare(pair.fleet.manager({ redis }), 'plan');
    assert.equal((await target.call('KEYS', '{halyard:v1}:v1:[0-9a-f]*:user:*')).length, 1);
  });

  test('Sentinel is followed when the primary dies', async (t) => {
    const { primary, replica, sentinels } = await startSentinels(t, SECURE);
    const redis = { url: 'rediss://:hush@main/2', sentinels: sentinels.map(({ login }) => login) };
    const pair = await startPair(t, primary, redis);
    assert.equal((await primary.call('-n', 2, 'KEYS', 'halyard:v1:*:user:*')).length, 1);
    for (const one of sentinels) {
      await one.call('SENTINEL', 'SET', 'main', 'down-after-milliseconds', 1500);
    }
    await primary.kill();
    await assertInvalidates(pair, 'new');
    await assertSharesOn(replica, pair);
    assert.equal(pair.fleet.errors.length, 2, 'each process reports it once');
  });

  test('Sentinel is followed while the old primary still takes writes', async (t) => {
    const { primary, replica, sentinels } = await startSentinels(t);
    const redis = { url: 'redis://main', sentinels: sentinels.map(({ login }) => login) };
    const pair = await startPair(t, primary, redis);
    const { fleet, here } = pair;
    const direct = fleet.manager({ redis: primary.url });
    assert.equal((await direct.getFlag('plan')).value, 'old');
    assert.equal(fleet.service.requests.length, 1, 'the names are those of a single Redis');
    direct.destroy();

    const lost = fleet.manager({ redis: { ...redis, url: 'redis://other' } });
    assert.match(await until(() => lost.errors[0]), /Sentinel.*no primary named "other"/);

    await sentinels[0].kill();
    await untilAnswered(() => sentinels[1].call('SENTINEL', 'FAILOVER', 'main'));
    await untilAnswered(() => isPrimary(replica));
    fleet.service.flags.plan = 'new';
    await here.invalidate({ key: 'plan' });
    await assertSharesOn(replica, pair);
    assert.equal((await fleet.manager({ redis: replica.url }).getFlag('plan')).value, 'new');
    assert.deepEqual(fleet.errors, lost.errors, 'a planned change is no outage');
  });
});

fleetTest('several URLs that are no cluster are refused', async (fleet, t) => {
  const other = await startRedis(t);
  const flags = fleet.manager({ redis: { url: [fleet.redis.url, other.url] } });
  assert.equal((await flags.getFlag('plan')).value, 'old');
  assert.match(await until(() => flags.errors[0]), /nodes of one cluster/);
});

test('a wrong list of servers is refused, and not quoted', () => {
  const url = 'redis://:hush@127.0.0.1:1';
  const wrong = [
    [{ url: [] }, 'redis.url'],
    [{ url: [url, 'hush'] }, 'redis.url[1]'],
    [{ url, sentinels: [] }, 'redis.sentinels'],
    [{ url, sentinels: url }, 'redis.sentinels'],
    [{ url, sentinels: ['http://:hush@127.0.0.1:1'] }, 'redis.sentinels[0]'],
    [{ url: [url], sentinels: [url] }, 'redis.url'],
  ];
  for (const [redis, name] of wrong) {
    assert.throws(
      () => createFlagsManager({ flags: {}, redis }),
      ({ message }) => message.startsWith(`option "${name}" must`) && !message.includes('hush'),
    );
  }
});
