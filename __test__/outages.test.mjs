// What a read gives while the service fails, and that it recovers by itself.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, test } from 'node:test';
import { breakdowns } from './support/breakdowns.mjs';
import { manage, result, send, startService } from './support/service.mjs';
import { sleep, until } from './support/wait.mjs';

const timeout = 30_000;

describe('a good value outlives', { concurrency: true }, () => {
  for (const [name, { intercept, code }] of Object.entries(breakdowns)) {
    test(name, async (t) => {
      const service = await startService(t, { plan: 'good' });
      const flags = service.manager({ cacheTtl: 0, timeout, defaults: { plan: 'default' } });
      const [single, whole, unknown] = ['single', 'whole', 'new'].map((userId) => ({ userId }));
      await Promise.all([flags.getFlag('plan', single), flags.forUser(whole)]);

      service.intercept = intercept;
      if (code === 'TIMEOUT') flags.updateConfig({ timeout: 200 });
      const kept = { ...result('good'), stale: true };
      assert.deepEqual(await flags.getFlag('plan', single), kept);
      assert.deepEqual((await flags.forUser(whole)).getFlag('plan'), kept);
      assert.equal(flags.getLastError().code, code);
      const { value, reason, error } = await flags.getFlag('plan', unknown);
      assert.deepEqual([value, reason, error.code], ['default', 'ERROR', code]);

      service.intercept = undefined;
      service.flags.plan = 'new';
      flags.updateConfig({ timeout, cacheTtl: 60_000 });
      assert.deepEqual(await flags.getFlag('plan', unknown), result('new'), 'no failure is cached');
      assert.equal(flags.getLastError(), null);
    });
  }
});

test('past staleIfError the last good value is given up', async (t) => {
  const service = await startService(t, { plan: 'good' });
  const managers = [0, 20].map((staleIfError) =>
    service.manager({ cacheTtl: 0, staleIfError, timeout }),
  );
  for (const flags of managers) assert.equal((await flags.getFlag('plan')).value, 'good');
  service.fail(500);
  await sleep(60);
  for (const flags of managers) assert.equal((await flags.getFlag('plan')).reason, 'ERROR');
});

test("one flag's error leaves the others of its reply alone", async (t) => {
  const service = await startService(t, { a: 1, b: 1 });
  const flags = service.manager({ cacheTtl: 0, timeout });
  await flags.getFlags(['a', 'b']);
  service.flags = { a: () => result(false, { reason: 'EVALUATION_ERROR' }), b: 2 };
  assert.deepEqual(await flags.getFlags(['a', 'b']), {
    a: { ...result(1), stale: true },
    b: result(2),
  });
});

test('a flag that was deleted disappears, and no outage brings it back', async (t) => {
  const service = await startService(t, { gone: true });
  const flags = service.manager({ cacheTtl: 0, timeout });
  assert.equal((await flags.getFlag('gone')).enabled, true);
  service.flags = {};
  assert.equal((await flags.getFlag('gone')).reason, 'NOT_FOUND');
  service.fail(500);
  assert.equal((await flags.getFlag('gone')).enabled, false);
});

test('the same id with other attributes never gets the old answer, even in an outage', async (t) => {
  const service = await startService(t, { plan: (body) => result(body.properties.plan) });
  const flags = service.manager({ timeout });
  const read = (plan) => flags.getFlag('plan', { userId: 'u', properties: { plan } });
  for (const plan of ['free', 'pro', 0, '0', false, 'false', null, '']) {
    assert.equal((await read(plan)).value, plan);
  }
  service.fail(500);
  assert.equal((await read('team')).reason, 'ERROR');
});

test('the attributes 0 and false count in local rules', async (t) => {
  const when = (match) => ({ defaultValue: false, rules: [{ match, value: true }] });
  const rules = { zero: when({ n: 0 }), no: when({ b: false }), id: when({ userId: '0' }) };
  const flags = manage(t, { flags: rules });
  for (const key of Object.keys(rules)) {
    assert.equal(flags.isOn(key, { userId: 0, properties: { n: 0, b: false } }), true, key);
    assert.equal(flags.isOn(key, {}), false, key);
  }
});

describe('without a restart', { concurrency: true }, () => {
  test('a failed init is made good, with no read to prompt it', async (t) => {
    const service = await startService(t, { plan: 'good' });
    await once(service.server.close(), 'close');
    const flags = service.manager({ autoFetch: true, timeout });
    await flags.waitForInit();
    assert.equal(flags.isReady(), true);
    assert.equal(flags.getLastError().code, 'NETWORK_ERROR');
    service.server.listen(service.port, '127.0.0.1');
    await until(() => flags.getMemoryFlags().plan?.value === 'good');
    assert.equal(flags.getLastError(), null);
  });

  for (const status of [401, 404]) {
    test(`polling goes on after a ${status}`, async (t) => {
      const service = await startService(t);
      service.fail(status);
      const flags = manage(t, { flagsUrl: service.url, pollInterval: 50, timeout });
      await flags.waitForInit();
      for (const plan of ['first', 'second']) {
        await until(() => flags.getLastError()?.status === status);
        service.intercept = (_, response) => send(response, 200, { plan });
        await until(() => flags.getValue('plan') === plan);
        service.fail(status);
      }
      await until(() => flags.getLastError());
      assert.equal(flags.getValue('plan'), 'second');
    });

    test(`refreshing behind goes on after a ${status}`, async (t) => {
      const service = await startService(t, { plan: 'old' });
      const flags = service.manager({ staleTime: 20, timeout });
      await flags.getFlag('plan');
      service.fail(status);
      await until(() => flags.getValue('plan') === 'old' && flags.getLastError());
      service.flags.plan = 'new';
      service.intercept = undefined;
      await until(() => flags.getValue('plan') === 'new');
    });
  }
});
