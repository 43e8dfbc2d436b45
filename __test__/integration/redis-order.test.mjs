// What the fleet holds never undoes something newer, and never leaves a process worse off.
import assert from 'node:assert/strict';
import { fleetTest, readAndShare } from '../support/redis-fleet.mjs';
import { send } from '../support/service.mjs';
import { sleep, until } from '../support/wait.mjs';

const user = { userId: 'u1' };

fleetTest('an older set does not roll back single flags, here or elsewhere', async (fleet) => {
  const { service } = fleet;
  const join = () => fleet.join({ cacheTtl: 100 });
  const [first, second] = [await join(), await join()];
  await first.forUser(user);
  await first.flush();
  await sleep(150);
  service.flags = { plan: 'new' };
  await second.getFlags(['plan', 'who'], user);
  await second.flush();

  service.fail(401);
  for (const manager of [second, await join()]) {
    const flags = await manager.forUser(user);
    assert.deepEqual([flags.getValue('plan'), flags.getFlag('who').reason], ['new', 'NOT_FOUND']);
  }
});

fleetTest("in an outage forUser has the fleet's single flags", async (fleet) => {
  await readAndShare(await fleet.join(), 'plan', user);
  fleet.service.fail(401);
  const flags = await (await fleet.join()).forUser(user);
  assert.deepEqual([flags.getValue('plan'), flags.getFlag('who').reason], ['old', 'ERROR']);
});

fleetTest('an older reply does not land on what refresh brought', async (fleet) => {
  const { service } = fleet;
  const flags = await fleet.join();
  const release = service.hold();
  const early = flags.forUser();
  await until(() => service.requests.length === 1);
  service.intercept = undefined;
  service.flags.plan = 'new';
  await flags.refresh();
  release();
  assert.deepEqual([(await early).getValue('plan'), flags.getValue('plan')], ['old', 'new']);
});

fleetTest('every process that starts against a silent host has the older rules', async (fleet) => {
  const { service } = fleet;
  await fleet.join();
  service.fail(200, { plan: 'kept' });
  const writer = fleet.manager({ flagsUrl: service.url });
  await writer.waitForInit();
  writer.destroy();
  service.intercept = () => {};
  await sleep(100);
  const config = { flagsUrl: service.url, pollInterval: 100, timeout: 600 };
  const reads = Array.from({ length: 8 }, () => fleet.manager(config).getFlag('plan'));
  for (const { value } of await Promise.all(reads)) assert.equal(value, 'kept');
});

fleetTest('a broken flag is reported by those who got the rules from the fleet', async (fleet) => {
  const { service } = fleet;
  await fleet.join();
  const writer = fleet.manager({ flagsUrl: service.url });
  for (const plan of ['good', { rules: [] }]) {
    service.intercept = (_, response) => send(response, 200, { plan });
    await writer.refresh();
  }
  const [requests, reader] = [service.requests.length, fleet.manager({ flagsUrl: service.url })];
  await reader.waitForInit();
  assert.deepEqual(
    [reader.getLastError()?.code, service.requests.length],
    ['INVALID_RULES', requests],
  );
});

fleetTest('headers in another order and case are the same fleet', async (fleet) => {
  await readAndShare(await fleet.join({ headers: { x: '1', Y: '2' } }), 'plan', user);
  await (await fleet.join({ headers: { y: '2', x: '1' } })).getFlag('plan', user);
  assert.equal(fleet.service.requests.length, 1);
});
