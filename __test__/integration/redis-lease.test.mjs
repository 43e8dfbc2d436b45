// One process fetches for the fleet, and the others depend on it no longer than its lease.
import assert from 'node:assert/strict';
import { fleetTest } from '../support/redis-fleet.mjs';
import { send } from '../support/service.mjs';
import { sleep, until } from '../support/wait.mjs';

const user = { userId: 'u1' };
const leases = (redis) => redis.call('KEYS', '*:lease:*');

fleetTest('eight processes that miss at once cause one request', async (fleet) => {
  const { service } = fleet;
  const members = await fleet.spawn(8);
  service.intercept = (_request, _response, answer) => setTimeout(answer, 100);
  for (const userId of ['a', 'b', 'c']) {
    const reads = members.map((member) => member.call('getFlag', 'who', { userId }));
    for (const { value } of await Promise.all(reads)) assert.equal(value, userId);
  }
  assert.deepEqual(
    service.bodies.map((body) => body.userId),
    ['a', 'b', 'c'],
  );
});

fleetTest('managers that start at once cause one request for rules', async (fleet) => {
  const { service } = fleet;
  await fleet.join();
  service.intercept = (_, response) => setTimeout(send, 100, response, 200, { plan: 'shared' });
  const read = () => fleet.manager({ flagsUrl: service.url }).getFlag('plan');
  for (const { value } of await Promise.all(Array.from({ length: 8 }, read))) {
    assert.equal(value, 'shared');
  }
  assert.equal(service.requests.length, 1);
});

for (const signal of ['SIGKILL', 'SIGSTOP']) {
  fleetTest(`after ${signal} of the holder, one other takes over for all`, async (fleet) => {
    const { redis, service } = fleet;
    const [holder, ...others] = await fleet.spawn(4);
    service.hold();
    holder.call('getFlag', 'who', user).catch(() => {});
    await until(() => service.requests.length === 1);
    holder.child.kill(signal);
    service.intercept = undefined;
    const reads = others.map((member) => member.call('getFlag', 'who', user));
    for (const lease of await leases(redis))
      assert.ok((await redis.call('PTTL', lease))[0] <= 1000);
    for (const { value } of await Promise.all(reads)) assert.equal(value, 'u1');
    assert.equal(service.requests.length, 2);
  });
}

/** Starts a read whose request is never answered, and makes its lease outlast the test. */
async function holdLease({ redis, service, join }) {
  service.hold();
  const holder = await join();
  await until(async () => {
    const userId = `user-${service.requests.length}`;
    const sent = service.requests.length + 1;
    holder.isOn('who', { userId });
    await until(() => service.requests.length === sent);
    holder.user = { userId };
    // On a slow machine the lease may have run out already.
    const [lease] = await leases(redis);
    return lease && (await redis.call('PEXPIRE', lease, 600_000))[0] === '1';
  });
  service.intercept = undefined;
  return holder;
}

fleetTest('a process waits for the holder no longer than its own deadline', async (fleet) => {
  const holder = await holdLease(fleet);
  const waiter = await fleet.join({ timeout: 200 });
  assert.equal((await waiter.getFlag('who', holder.user)).error?.code, 'TIMEOUT');
  assert.equal(waiter.stats().requests, 0);
  assert.equal((await (await fleet.join()).getFlag('who', user)).value, 'u1', 'others go on');
});

fleetTest('a holder that is destroyed gives its lease back', async (fleet) => {
  const holder = await holdLease(fleet);
  const read = (await fleet.join()).getFlag('who', holder.user);
  await sleep(50);
  holder.destroy();
  assert.equal((await read).value, holder.user.userId);
});

fleetTest('a holder whose request fails does not fail those who waited', async (fleet) => {
  const { service } = fleet;
  const [holder, waiter] = [await fleet.join(), await fleet.join()];
  service.intercept = (_, response) => {
    service.intercept = undefined;
    setTimeout(send, 100, response, 401, {});
  };
  const failed = holder.getFlag('who', user);
  await until(() => service.requests.length === 1);
  assert.equal((await waiter.getFlag('who', user)).value, 'u1');
  assert.equal((await failed).error.code, 'HTTP_ERROR');
});

fleetTest('a request that outlasts the lease is still the only one', async (fleet) => {
  const { service } = fleet;
  const managers = [await fleet.join(), await fleet.join(), await fleet.join()];
  service.intercept = (_request, _response, answer) => setTimeout(answer, 2200);
  const reads = await Promise.all(managers.map((flags) => flags.getFlag('who', user)));
  assert.deepEqual(
    [reads.map(({ value }) => value), service.requests.length],
    [['u1', 'u1', 'u1'], 1],
  );
});
