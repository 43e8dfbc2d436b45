import assert from 'node:assert/strict';
import { test } from 'node:test';
import { refuse, startCollector } from './support/collector.mjs';
import { sleep } from './support/wait.mjs';

/** A collector that refuses each request with an event named `bad`. */
async function startChoosy(t, status, code) {
  const collector = await startCollector(t);
  collector.intercept = (response, accept, events) =>
    events.some(({ name }) => name === 'bad') ? refuse(response, status, code) : accept()();
  return collector;
}

test('an event that always gets 500 is lost alone, and good ones arrive', {
  timeout: 120_000,
}, async (t) => {
  const collector = await startChoosy(t, 500, 'INTERNAL_SERVER_ERROR');
  const client = collector.client({ requestTimeoutMs: 60_000 });
  await client.track({ name: 'bad' });
  let good = 0;
  for (; client.losses.length === 0; good++)
    await Promise.all([client.track({ name: 'good' }), sleep(5)]);
  assert.equal((await client.close()).success, true);
  assert.equal(collector.events.length, good);
  const [{ message, ...loss }, ...others] = client.losses;
  const expected = { code: 'INTERNAL_SERVER_ERROR', retryable: false, statusCode: 500, count: 1 };
  assert.deepEqual([loss, others], [expected, []]);
  assert.match(message, /kept failing while others were accepted/);
});

for (const [status, code] of [
  [400, 'basket.INVALID_EVENT_SCHEMA'],
  [403, 'basket.TRACK_WEBSITE_SCOPE_MISMATCH'],
  [404, 'basket.TRACK_WEBSITE_NOT_FOUND'],
]) {
  test(`an event that gets ${status} fails alone in its batch`, async (t) => {
    const collector = await startChoosy(t, status, code);
    const client = collector.client({ websiteId: 'site' });
    const events = [{ name: '' }, ...Array(20).fill({ name: 'good' })];
    events[7] = { name: 'bad', websiteId: 'other' };
    const { processed, results } = await client.batch(events);
    assert.deepEqual(
      results.map((result) => result.code ?? result.status),
      events.map(({ name }) => ({ good: 'delivered', bad: code })[name] ?? 'VALIDATION_ERROR'),
    );
    assert.deepEqual([processed, collector.events.length], [19, 19]);
  });
}

test("waitUntil does not wait for another call's bad event", { timeout: 60_000 }, async (t) => {
  const collector = await startChoosy(t, 500, 'INTERNAL_SERVER_ERROR');
  const work = [];
  const client = collector.client({ requestTimeoutMs: 3000, waitUntil: (one) => work.push(one) });
  client.track({ name: 'bad' });
  client.track({ name: 'good' });
  assert.equal(await Promise.race(work.map((one, index) => one.then(() => index))), 1);
  assert.equal(collector.events.length, 1);
  await client.close();
});

test('an object keeps its id after a retryable failure, and only then', async (t) => {
  const collector = await startCollector(t);
  const client = collector.client({ enableBatching: false, requestTimeoutMs: 1500 });
  const [single, twice, changed] = ['single', 'twice', 'changed'].map((name) => ({ name }));
  const sendAll = () =>
    Promise.all([client.track(single), client.batch([twice, twice]), client.track(changed)]);
  // It stores them, and its answer is lost.
  collector.intercept = (_, accept) => accept();
  assert.ok((await sendAll()).every(({ retryable }) => retryable));
  const stored = structuredClone(collector.events);
  assert.equal(stored.length, 4);

  collector.intercept = undefined;
  collector.requests.length = 0;
  changed.name = 'another';
  assert.ok((await sendAll()).every(({ delivery }) => delivery === 'delivered'));
  const kept = (events) => new Set(events.filter(({ name }) => /single|twice/.test(name)));
  assert.deepEqual(kept(collector.requests.flatMap(({ body }) => body)), kept(stored));
  assert.deepEqual([collector.events.length, collector.events[4].name], [5, 'another']);

  await sendAll();
  assert.deepEqual([collector.events.length, single], [9, { name: 'single' }]);
});
