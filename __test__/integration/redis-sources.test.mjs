// Unleash and GrowthBook behind a real Redis.
import assert from 'node:assert/strict';
import test from 'node:test';
import { startGrowthBook } from '../support/growthbook.mjs';
import { startRedis } from '../support/redis-server.mjs';
import { manageLogged, startRules } from '../support/rules.mjs';
import { until } from '../support/wait.mjs';

const payloadOf = (version) => ({
  features: { v: { defaultValue: version } },
  dateUpdated: new Date(1_800_000_000_000 + version).toISOString(),
});

async function ready(manager) {
  await manager.waitForInit();
  await manager.flush();
  return manager;
}

test("every member of a fleet follows GrowthBook's stream, and Redis serves an outage", async (t) => {
  const [{ url: redis }, host] = [await startRedis(t), await startGrowthBook(t, payloadOf(1))];
  const start = (more) => ready(host.manager(more, { redis, timeout: 10_000 }));
  const fleet = [await start(), await start(), await start()];
  await until(() => host.streams.length === 3);
  host.emit('features', payloadOf(2));
  await until(() => fleet.every((manager) => manager.getValue('v') === 2));

  const requests = host.requests.length;
  assert.equal((await start({ streaming: false })).getValue('v'), 1);
  assert.equal(host.requests.length, requests);
  host.fail(503);
  assert.equal((await start()).getValue('v'), 1);
});

test("apps with one token share Unleash's document, and each has its own name", async (t) => {
  const constraints = [{ contextName: 'appName', operator: 'IN', values: ['shop'] }];
  const features = [{ name: 'a', enabled: true, strategies: [{ name: 'default', constraints }] }];
  const [{ url: redis }, host] = [await startRedis(t), await startRules(t, { features })];
  const read = async (appName, token) => {
    const unleash = { url: host.url, appName, token, metrics: false };
    const manager = await ready(manageLogged(t, { unleash, redis, timeout: 10_000 }));
    return [manager.isOn('a'), host.requests.length];
  };
  assert.deepEqual(await read('shop', 'one'), [true, 1]);
  assert.deepEqual(await read('blog', 'one'), [false, 1]);
  assert.deepEqual(await read('shop', 'two'), [true, 2]);
});
