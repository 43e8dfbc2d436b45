// A failing or rate-limiting service is left alone.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { manage, send, startService } from './support/service.mjs';
import { sleep, until } from './support/wait.mjs';

const timeout = 30_000;

/** What the promise holds if it needs no turn of the event loop. */
const atOnce = (promise) => Promise.race([promise, new Promise(setImmediate)]);

describe('pauses', { concurrency: true }, () => {
  test('five failures pause the manager, and one probe ends the pause', async (t) => {
    const service = await startService(t, { a: true });
    const flags = service.manager({ cacheTtl: 0, timeout });
    await flags.getFlag('a');
    service.fail(401);
    let beforePause;
    for (let userId = 0; userId < 5; userId++) {
      beforePause = performance.now();
      assert.doesNotMatch((await flags.getFlag('a', { userId })).error.message, /paused/);
    }

    // The probe is held, so the manager stays paused however slowly this test runs.
    const release = service.hold();
    let userId = 5;
    await until(() => {
      for (let i = 0; i < 10; i++) flags.isOn('a', { userId: userId++ });
      return service.requests.length > 6;
    });
    assert.ok(performance.now() - beforePause > 950, 'the pause lasts a second');
    assert.match((await atOnce(flags.getFlag('a', { userId }))).error.message, /paused/);
    assert.equal((await atOnce(flags.getFlag('a'))).stale, true);
    assert.equal(flags.stats().requests, 7);

    release();
    await until(() => flags.getLastError() === null);
    assert.equal((await flags.getFlag('a', { userId })).enabled, true);
  });

  const inAMinute = Date.now() + 60_000;
  const hints = {
    seconds: { 'retry-after': '60' },
    'an HTTP date': { 'retry-after': new Date(inAMinute).toUTCString() },
    'an ISO date': { 'retry-after': new Date(inAMinute).toISOString() },
    'X-RateLimit-Reset': { 'x-ratelimit-reset': inAMinute },
    'an absurd number': { 'retry-after': '1e300' },
  };
  for (const [name, headers] of Object.entries(hints)) {
    test(`after a 429 with ${name}, nothing is sent`, async (t) => {
      const service = await startService(t, { a: true });
      const flags = service.manager({ cacheTtl: 0, timeout });
      await flags.getFlag('a');
      service.fail(429, { flags: [] }, headers);
      assert.equal((await flags.getFlag('a')).enabled, true);
      // Longer than the pause that a 429 with no hint gets.
      await sleep(1300);
      assert.equal((await atOnce(flags.getFlag('a'))).enabled, true);
      assert.match((await atOnce(flags.getFlag('a', { userId: 1 }))).error.message, /429/);
      await Promise.all([flags.refresh(true), flags.fetchAllFlags({ userId: 2 }), flags.forUser()]);
      assert.equal(service.requests.length, 2);
    });
  }

  test('requests resume when Retry-After has passed', async (t) => {
    const service = await startService(t, { a: true });
    const flags = service.manager({ timeout });
    service.fail(429, {}, { 'retry-after': '1' });
    const began = performance.now();
    await flags.getFlag('a');
    service.intercept = undefined;
    await until(async () => (await flags.getFlag('a')).enabled);
    assert.ok(performance.now() - began > 950);
    assert.equal(service.requests.length, 2);
  });

  for (const status of [400, 422]) {
    test(`a ${status} for some users pauses nobody`, async (t) => {
      const service = await startService(t, { a: true });
      const flags = service.manager({ timeout });
      service.intercept = ({ body }, response, answer) =>
        body.userId === 'good' ? answer() : send(response, status, {});
      for (let userId = 0; userId < 12; userId++) await flags.getFlag('a', { userId });
      assert.equal(service.requests.length, 12);
      assert.equal((await flags.getFlag('a', { userId: 'good' })).enabled, true);
    });
  }

  for (const source of ['clientId', 'flagsUrl']) {
    test(`instant errors cause no tight loop with ${source}`, async (t) => {
      const service = await startService(t);
      service.fail(503);
      const began = performance.now();
      const flags =
        source === 'clientId'
          ? service.manager({ autoFetch: true, timeout })
          : manage(t, { flagsUrl: service.url, pollInterval: 1, timeout });
      for (let userId = 0; userId < 200; userId++) {
        await flags.getFlag('a', { userId });
        await sleep(1);
      }
      // Five failures and init, then a probe a second at most, each with its retry.
      const most = 2 * (6 + Math.ceil((performance.now() - began) / 1000));
      assert.ok(service.requests.length <= most, `${service.requests.length} requests`);
    });
  }
});
