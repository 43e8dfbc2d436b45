import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Databuddy } from 'halyard-flags';
import { refuse, startCollector } from './support/collector.mjs';
import { send } from './support/service.mjs';
import { sleep, until } from './support/wait.mjs';

const names = (events) => events.map(({ name }) => name);
const keys = (count) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`k${i}`, i]));

test('an event gets an id and a time, and leaves by itself', async (t) => {
  const collector = await startCollector(t);
  const before = Date.now();
  const response = await collector
    .client({ batchTimeout: 10 })
    .track({ name: 'a', profileId: 7, properties: { big: 1n } });
  assert.match(response.eventId, /^[0-9a-f-]{36}$/);
  assert.deepEqual(response, { success: true, delivery: 'queued', eventId: response.eventId });
  const { timestamp, ...event } = await until(() => collector.events[0]);
  assert.deepEqual(event, {
    name: 'a',
    eventId: response.eventId,
    profileId: '7',
    properties: { big: '1' },
  });
  assert.ok(timestamp >= before && timestamp <= Date.now());
  const { authorization, 'user-agent': agent } = collector.requests[0].headers;
  assert.deepEqual([authorization, agent.split('/')[0]], ['Bearer secret', 'halyard-flags']);
});

test('an event past a limit fails alone, and one at the limit passes', async (t) => {
  const collector = await startCollector(t);
  const client = collector.client({ batchSize: 100 });
  const text = (field, most) => [field, '😀'.repeat(most / 2), `"${'x'.repeat(most)}`];
  const limits = [
    ...Object.entries({
      name: 256,
      eventId: 512,
      namespace: 64,
      source: 64,
      anonymousId: 256,
      sessionId: 256,
      profileId: 128,
    }).map((limit) => text(...limit)),
    ['websiteId', 'x'.repeat(255), 'x'.repeat(256)],
    ['name', 'half \ud83d', undefined],
    ['sessionId', null, {}],
    ['properties', keys(50), keys(51)],
    ['properties', { ['k'.repeat(128)]: 1 }, { ['k'.repeat(129)]: 1 }],
    ['properties', { a: 'é'.repeat(32_760) }, { a: 'x'.repeat(32_761) }],
    ['properties', null, 'text'],
    ['timestamp', Date.UTC(2000, 0), Math.floor(Date.now() / 1000)],
    ['timestamp', Date.now() + 3_000_000, Date.now() + 4_000_000],
    ['anonymizeVisitorIds', 'auto', 'yes'],
  ];
  for (const [field, good, bad] of limits) {
    assert.equal((await client.track({ name: 'good', [field]: good })).delivery, 'queued', field);
    const { error, ...refusal } = await client.track({ name: 'bad', [field]: bad });
    assert.deepEqual(refusal, { success: false, code: 'VALIDATION_ERROR', retryable: false });
    assert.ok(error.startsWith(field), error);
  }
  const cyclic = { name: 'bad', properties: {} };
  cyclic.properties.self = cyclic;
  for (const bad of [cyclic, undefined])
    assert.equal((await client.track(bad)).code, 'VALIDATION_ERROR');
  assert.equal((await client.flush()).processed, limits.length);
  assert.deepEqual([collector.refused, client.losses.length], [0, limits.length + 2]);
});

test('batch splits by count and by size, and says what became of each event', async (t) => {
  const collector = await startCollector(t);
  const client = collector.client();
  const sizes = () =>
    collector.requests
      .splice(0)
      .map(({ body }) => body.length)
      .sort((a, b) => b - a);
  assert.equal((await client.batch(Array(250).fill({ name: 'small' }))).processed, 250);
  assert.deepEqual(sizes(), [100, 100, 50]);
  await client.batch(Array(20).fill({ name: 'large', properties: { text: '€'.repeat(30_000) } }));
  assert.deepEqual([sizes(), collector.refused], [[11, 9], 0]);
  await client.batch(Array(32).fill({ name: 'large', properties: { text: 'x'.repeat(32_000) } }));
  assert.deepEqual([sizes(), collector.refused], [[31, 1], 0]);

  const mixed = await client.batch([
    { name: 'a', eventId: '1' },
    { name: '' },
    { name: 'b', eventId: '1' },
  ]);
  assert.deepEqual([mixed.success, mixed.code, mixed.processed], [false, 'VALIDATION_ERROR', 1]);
  assert.deepEqual(
    mixed.results.map(({ status }) => status),
    ['delivered', 'error', 'skipped'],
  );
});

test('middleware runs once for an event, also through retries, and flush waits for it', async (t) => {
  const collector = await startCollector(t);
  collector.intercept = (response, accept) =>
    collector.requests.length < 3 ? send(response, 503, {}) : accept()();
  let runs = 0;
  const slow = async (event) => sleep(20, { ...event, name: `run ${++runs}` });
  const broken = () => {
    throw new Error('on purpose');
  };
  const client = collector.client({ middleware: [broken, slow] });
  client.track({ name: 'a' });
  assert.deepEqual(await client.flush(), {
    success: true,
    processed: 1,
    delivery: 'delivered',
  });
  assert.deepEqual(
    collector.requests.map(({ body }) => body),
    Array(3).fill(collector.events),
  );
  assert.deepEqual([names(collector.events), client.losses.length], [['run 1'], 1]);
});

for (const [status, body, code] of [
  [400, {}, 'HTTP_ERROR'],
  [402, { code: 'basket.BILLING_LIMIT_EXCEEDED', why: 7 }, 'basket.BILLING_LIMIT_EXCEEDED'],
  [403, { code: 'basket.ann@example.com', why: 'the key secret is revoked' }, 'HTTP_ERROR'],
  [204, '', 'DROPPED'],
  [200, { status: 'error' }, 'INVALID_RESPONSE'],
]) {
  test(`a refusal for good (${status}) is reported and not retried`, async (t) => {
    const collector = await startCollector(t);
    collector.fail(status, body);
    const client = collector.client();
    await client.track({ name: 'a', eventId: 'same' });
    const { error, ...outcome } = await client.flush();
    assert.deepEqual(outcome, {
      success: false,
      processed: 0,
      code,
      retryable: false,
      statusCode: status,
    });
    assert.deepEqual(
      client.losses.map((loss) => [loss.code, loss.count]),
      [[code, 1]],
    );
    assert.equal(collector.requests.length, 1);
    assert.equal((await client.track({ name: 'a', eventId: 'same' })).delivery, 'queued');
    await client.close();
  });
}

test("the collector's advice reaches the caller, and stays out of the log", async (t) => {
  const collector = await startCollector(t);
  const advice = { why: 'ann@example.com is over her quota', fix: 'Upgrade.', requestId: 'r-1' };
  const code = 'basket.BILLING_LIMIT_EXCEEDED';
  collector.intercept = (response) => refuse(response, 402, code, advice);
  const client = collector.client({ enableBatching: false });
  const { error, eventId, ...details } = await client.track({ name: 'a' });
  const logged = { code, retryable: false, statusCode: 402, requestId: 'r-1' };
  assert.deepEqual(details, { success: false, ...logged, ...advice });
  const message = '[halyard] 1 event was lost: the service answered HTTP 402';
  assert.deepEqual(client.losses, [{ message, ...logged, count: 1 }]);
});

test('a middleware that returns nothing is logged, and one that returns null is not', async (t) => {
  const collector = await startCollector(t);
  for (const [step, codes] of [
    [() => {}, ['MIDDLEWARE']],
    [async () => {}, ['MIDDLEWARE']],
    [() => null, []],
  ]) {
    const client = collector.client({ middleware: [step] });
    assert.equal((await client.track({ name: 'a' })).delivery, 'skipped');
    assert.deepEqual(
      client.losses.map(({ code }) => code),
      codes,
    );
  }
});

test('an unawaited burst drains 100 to a request', async (t) => {
  const collector = await startCollector(t);
  const client = collector.client({ maxQueueSize: 100_000, requestTimeoutMs: 120_000 });
  for (let i = 0; i < 100_000; i++) client.track({ name: 'e' });
  assert.equal((await client.flush()).processed, 100_000);
  // The first eight left at once, with ten each.
  assert.deepEqual([collector.events.length, collector.requests.length], [100_000, 1008]);
});

test('a full queue refuses, flush and close have deadlines, and what is left is reported', async (t) => {
  const collector = await startCollector(t);
  collector.intercept = () => {};
  const client = collector.client({ maxQueueSize: 3, batchSize: 2, requestTimeoutMs: 100 });
  const responses = [];
  for (let i = 0; i < 4; i++) responses.push(await client.track({ name: 'a' }));
  assert.deepEqual(
    responses.map((r) => r.delivery ?? r.code),
    ['queued', 'queued', 'queued', 'QUEUE_FULL'],
  );
  const { success, code, retryable } = await client.flush();
  assert.deepEqual([success, code, retryable], [false, 'TIMEOUT', true]);
  assert.equal((await client.close()).success, false);
  assert.equal((await client.track({ name: 'late' })).code, 'CLOSED');
  assert.deepEqual(
    client.losses.map((loss) => [loss.code, loss.count]),
    [
      ['QUEUE_FULL', 1],
      ['CLOSED', 3],
      ['CLOSED', 1],
    ],
  );
});

test('a send that the caller waited for in vain is not delivered behind its back', async (t) => {
  const collector = await startCollector(t);
  collector.fail(503);
  const client = collector.client({ enableBatching: false, requestTimeoutMs: 200 });
  const { success, retryable } = await client.track({ name: 'given up' });
  assert.deepEqual([success, retryable, (await client.flush()).delivery], [false, true, 'skipped']);
});

test('loops that await each event are paced, not refused', async (t) => {
  const collector = await startCollector(t);
  const client = collector.client();
  const produce = async () => {
    for (let i = 0; i < 1500; i++) await client.track({ name: 'a' });
  };
  await Promise.all([produce(), produce(), produce()]);
  await client.flush();
  assert.deepEqual([collector.events.length, client.losses], [4500, []]);
});

test('a middleware that never finishes loses its event aloud, and no other', async (t) => {
  const collector = await startCollector(t);
  const middleware = [(event) => (event.name === 'stuck' ? new Promise(() => {}) : event)];
  const client = collector.client({ middleware, requestTimeoutMs: 500 });
  const [tracked, flushed] = await Promise.all([client.track({ name: 'stuck' }), client.flush()]);
  assert.deepEqual([tracked.code, flushed.code, client.losses.length], ['TIMEOUT', 'TIMEOUT', 1]);
  assert.equal((await client.flush()).success, true);
});

test('identify is checked too', async (t) => {
  const collector = await startCollector(t);
  const client = collector.client({ websiteId: 'site' });
  for (const bad of [
    { profileId: 'x'.repeat(129) },
    { traits: { a: {} } },
    { traits: keys(51) },
    { websiteId: '' },
    { websiteId: 'x'.repeat(256) },
    { anonymousId: 'x'.repeat(129) },
    { traits: { a: 'x'.repeat(256) } },
    { traits: { '': 1 } },
  ]) {
    assert.equal((await client.identify({ profileId: 'p', ...bad })).code, 'VALIDATION_ERROR');
  }
  assert.deepEqual(await client.identify({ profileId: 'p' }), {
    success: true,
    delivery: 'delivered',
  });
  assert.deepEqual(
    collector.requests.map(({ body }) => body),
    [{ profileId: 'p', websiteId: 'site' }],
  );
  const [websiteId, anonymousId] = ['x'.repeat(255), 'x'.repeat(128)];
  const largest = { profileId: 'p', websiteId, anonymousId, traits: { a: websiteId } };
  assert.equal((await client.identify(largest)).delivery, 'delivered');
});

test('waitUntil covers delivery', async (t) => {
  const collector = await startCollector(t);
  const work = [];
  const client = collector.client({
    batchTimeout: 600_000,
    waitUntil: (promise) => work.push(promise),
  });
  client.track({ name: 'plain' });
  client.addMiddleware(async (event) => sleep(1, event));
  client.track({ name: 'slow' });
  await Promise.all(work);
  assert.deepEqual(names(collector.events).sort(), ['plain', 'slow']);
});

test('a bad option throws a TypeError that names it', () => {
  const base = { apiKey: 'key', apiUrl: 'http://127.0.0.1:9' };
  for (const bad of [
    { apiKey: ' ' },
    { batchSize: '5' },
    { middleware: [1] },
    { requestTimeoutMs: 0 },
    { ca: 'x' },
  ]) {
    const message = new RegExp(`"${Object.keys(bad)}"`);
    assert.throws(() => new Databuddy({ ...base, ...bad }), { name: 'TypeError', message });
  }
});

test('100,000 events all arrive, each under one id, though 30% of requests fail', async (t) => {
  const collector = await startCollector(t);
  let state = 1;
  const failures = [
    (response) => send(response, 500, { retryable: true }),
    (response) => response.destroy(),
    (response, accept) =>
      accept() && (state % 20 < 10 ? response.destroy() : send(response, 503, {})),
  ];
  collector.intercept = (response, accept) => {
    state = (state * 48_271) % 2_147_483_647;
    if (state % 10 < 3) failures[state % 10](response, accept);
    else accept()();
  };
  const client = collector.client({
    batchSize: 100,
    maxQueueSize: 10_000,
    requestTimeoutMs: 120_000,
  });
  const ids = [];
  for (let n = 0; n < 100_000; n++)
    ids.push((await client.track({ name: 'e', properties: { n } })).eventId);
  assert.equal((await client.close()).success, true);

  assert.ok(collector.requests.length > 1300, 'requests failed');
  assert.deepEqual(
    [collector.events.length, new Set(ids).size, client.losses],
    [100_000, 100_000, []],
  );
  const sent = collector.requests.flatMap(({ body }) => body);
  assert.ok(sent.every(({ eventId, properties }) => eventId === ids[properties.n]));
});
