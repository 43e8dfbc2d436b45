// Memory first, then Redis, then the service.
import assert from 'node:assert/strict';
import { fleetTest, readAndShare } from '../support/redis-fleet.mjs';
import { result, send } from '../support/service.mjs';
import { sleep, until } from '../support/wait.mjs';

const user = { userId: 'u1' };

fleetTest('nothing connects without the option, or without requests to share', async (fleet) => {
  const { redis } = fleet;
  const before = await redis.count('total_connections_received');
  await fleet.manager({ redis: undefined }).getFlag('plan');
  await fleet.manager({ clientId: undefined, flags: { plan: 1 } }).getFlag('plan');
  await sleep(100);
  assert.equal(await redis.count('total_connections_received'), before + 1, 'only to count');
});

fleetTest('a miss is answered by Redis, and a hit never touches it', async (fleet) => {
  const { redis, service } = fleet;
  const whole = result({ n: 1.5, text: 'é😀\n' }, { variant: 'b', payload: { list: [null] } });
  service.flags.rich = () => whole;
  const [first, second] = [await fleet.join(), await fleet.join()];
  await first.getFlags(['rich', 'unknown'], user);
  await first.flush();
  assert.deepEqual(await second.getFlag('rich', user), whole);
  assert.equal((await second.getFlag('unknown', user)).reason, 'NOT_FOUND');
  assert.equal(service.requests.length, 1);

  const calls = await redis.count('cmdstat_evalsha');
  for (let i = 0; i < 100; i++) await second.getFlag('rich', user);
  await second.flush();
  assert.ok(calls > 0);
  assert.equal(await redis.count('cmdstat_evalsha'), calls);
});

fleetTest('the service is asked only for what Redis lacks', async (fleet) => {
  await readAndShare(await fleet.join(), 'plan', user);
  const second = await fleet.join();
  await second.getFlags(['plan', 'who'], user);
  await second.flush();
  const { plan, who } = await (await fleet.join()).getFlags(['plan', 'who'], user);
  assert.deepEqual([plan.value, who.value], ['old', 'u1']);
  assert.deepEqual(
    fleet.service.bodies.map((body) => body.keys),
    [['plan'], ['who']],
  );
});

fleetTest(
  'a whole set answers for each flag, and a newer one drops what is gone',
  async (fleet) => {
    const first = await fleet.join();
    await readAndShare(first, 'plan', user);
    delete fleet.service.flags.plan;
    await first.fetchAllFlags(user);
    await first.flush();
    const second = await fleet.join();
    assert.equal((await second.getFlag('plan', user)).reason, 'NOT_FOUND');
    assert.equal((await second.getFlag('who', user)).value, 'u1');
    assert.equal((await (await fleet.join()).forUser(user)).getValue('who'), 'u1');
    assert.equal(fleet.service.requests.length, 2);
  },
);

fleetTest("refresh and fetchAllFlags skip the fleet's copy, and replace it", async (fleet) => {
  for (const reload of [(flags) => flags.refresh(), (flags) => flags.fetchAllFlags(user)]) {
    const flags = await fleet.join({ user });
    await flags.forUser();
    await flags.flush();
    const plan = `after ${fleet.service.requests.length} requests`;
    fleet.service.flags.plan = plan;
    await reload(flags);
    await flags.flush();
    assert.equal((await (await fleet.join()).getFlag('plan', user)).value, plan);
  }
  assert.equal(fleet.service.requests.length, 3);
});

fleetTest('an entry keeps its true age, however often it is handed on', async (fleet) => {
  await readAndShare(await fleet.join(), 'plan', user);
  fleet.service.flags.plan = 'new';
  for (const least of [200, 400]) {
    await sleep(230);
    const flags = await fleet.join();
    assert.equal((await readAndShare(flags, 'plan', user)).value, 'old');
    assert.ok(flags.explain('plan', user).age >= least);
  }
  assert.equal((await (await fleet.join({ cacheTtl: 400 })).getFlag('plan', user)).value, 'new');
});

fleetTest('a stale entry answers at once, and is refreshed behind', async (fleet) => {
  await readAndShare(await fleet.join(), 'plan', user);
  await sleep(100);
  fleet.service.flags.plan = 'new';
  const release = fleet.service.hold();
  const flags = await fleet.join({ staleTime: 50 });
  assert.deepEqual(await flags.getFlag('plan', user), result('old'));
  await until(() => fleet.service.requests.length === 2);
  release();
  await flags.flush();
  assert.equal((await (await fleet.join()).getFlag('plan', user)).value, 'new');
});

fleetTest('everything in Redis expires by itself', async (fleet) => {
  const { redis, service } = fleet;
  const flags = await fleet.join({ cacheTtl: 1000, staleIfError: 0, timeout: 1000 });
  await readAndShare(flags, 'plan', user);
  await flags.invalidate({ key: 'who', user: { userId: 'never read' } });
  await flags.invalidate({ key: 'who' });
  service.fail(429, {}, { 'retry-after': '1' });
  await readAndShare(flags, 'who');
  assert.ok((await redis.count('cmdstat_hset')) >= 3);
  await until(async () => (await redis.call('KEYS', '*')).length === 0);
});

fleetTest('a cold process serves the last good value of the fleet in an outage', async (fleet) => {
  const first = await fleet.join();
  await first.forUser(user);
  await first.flush();
  await sleep(50);
  fleet.service.fail(500);
  const kept = { ...result('old'), stale: true };
  for (const maxCacheSize of [0, 100]) {
    const config = { cacheTtl: 10, maxCacheSize };
    assert.deepEqual(await readAndShare(await fleet.join(config), 'plan', user), kept);
    assert.deepEqual((await (await fleet.join(config)).forUser(user)).getFlag('plan'), kept);
  }
  const strict = await fleet.join({ cacheTtl: 10, staleIfError: 0 });
  assert.equal((await strict.getFlag('plan', user)).reason, 'ERROR');
});

fleetTest('no failure is shared as a value', async (fleet) => {
  const { service } = fleet;
  service.flags.plan = () => result(false, { reason: 'EVALUATION_ERROR' });
  const first = await fleet.join();
  await readAndShare(first, 'plan', user);
  await first.forUser(user);
  await first.flush();
  service.flags.plan = 'mended';
  assert.equal((await (await fleet.join()).getFlag('plan', user)).value, 'mended');
});

const row = { key: 'plan', type: 'boolean', status: 'active', defaultValue: true, rules: [] };
const origins = {
  flagsUrl: [(url) => ({ flagsUrl: url }), { plan: true }],
  'local evaluation': [() => ({ evaluation: 'local', apiKey: 'key' }), [row]],
};

for (const [name, [source, document]] of Object.entries(origins)) {
  fleetTest(`with ${name}, a cold start needs no request for rules`, async (fleet) => {
    const { service } = fleet;
    const loads = () => service.requests.filter(({ path }) => !path.endsWith('bulk')).length;
    service.intercept = ({ path }, response, answer) =>
      path.endsWith('bulk') ? answer() : send(response, 200, document);
    await fleet.join();
    const first = fleet.manager(source(service.url));
    await first.waitForInit();
    await first.flush();
    const cold = fleet.manager(source(service.url));
    await cold.waitForInit();
    assert.equal(cold.explain('plan').source, 'rules');
    assert.equal(cold.isOn('plan'), true);
    assert.equal(loads(), 1);

    // Too old to spare a request, they still serve when that fails.
    service.fail(500);
    await sleep(50);
    const late = fleet.manager({ ...source(service.url), pollInterval: 20 });
    await late.waitForInit();
    assert.equal(late.getValue('plan'), true);
    assert.ok(loads() > 1);
  });
}

fleetTest('shared rules do not hide a change from those who poll', async (fleet) => {
  const { service } = fleet;
  service.fail(200, { plan: 'old' });
  await fleet.join();
  const all = [1, 2, 3].map(() => fleet.manager({ flagsUrl: service.url, pollInterval: 100 }));
  await until(() => all.every((flags) => flags.getValue('plan') === 'old'));
  service.fail(200, { plan: 'new' });
  await until(() => all.every((flags) => flags.getValue('plan') === 'new'));
});

fleetTest("a 429's pause is shared, and Redis still answers during it", async (fleet) => {
  const { service } = fleet;
  const first = await fleet.join();
  await readAndShare(first, 'plan', user);
  service.fail(429, {}, { 'retry-after': '60' });
  await readAndShare(first, 'who', user);
  const [other] = await fleet.spawn(1);
  assert.match((await other.call('getFlag', 'who', { userId: 2 })).error.message, /paused.*429/);
  assert.equal((await other.call('getFlag', 'plan', user)).value, 'old');
  await fleet.manager().refresh();
  assert.equal(service.requests.length, 2);
});

fleetTest("a 429's pause is shared for rules too", async (fleet) => {
  const { service } = fleet;
  service.fail(429, {}, { 'retry-after': '60' });
  await fleet.join();
  for (let started = 0; started < 3; started++) {
    const { error } = await readAndShare(fleet.manager({ flagsUrl: service.url }), 'plan');
    assert.match(error.message, /429/);
  }
  assert.equal(service.requests.length, 1);
});
