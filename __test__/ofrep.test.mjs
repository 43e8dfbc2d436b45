import assert from 'node:assert/strict';
import { test } from 'node:test';
import { manage, send, startService } from './support/service.mjs';
import { sleep, until } from './support/wait.mjs';

const ROUTE = '/ofrep/v1/evaluate/flags';
const value = (given) => ({ value: given, reason: 'STATIC' });

/** An OFREP service. Its ETag ignores the context, as the protocol allows. */
async function start(t, flags, config) {
  const service = await startService(t, flags);
  service.etag = '"1"';
  service.serve = ({ path, headers, body }, response) => {
    const all = Object.entries(service.flags).map(([key, flag]) => {
      return { key, ...(typeof flag === 'function' ? flag(body.context) : flag) };
    });
    const { etag } = service;
    if (path.endsWith(ROUTE)) {
      if (headers['if-none-match'] === etag) return response.writeHead(304, { etag }).end();
      return send(response, 200, { flags: all }, { etag });
    }
    const key = decodeURIComponent(path.split('/').pop());
    const flag = all.find((candidate) => candidate.key === key);
    if (!flag) return send(response, 404, { key, errorCode: 'FLAG_NOT_FOUND' });
    send(response, flag.errorCode ? 400 : 200, flag);
  };
  service.intercept = service.serve;
  return { service, manager: manage(t, { ofrepUrl: service.url, ...config }) };
}

test('one key is one exact request, and is then cached', async (t) => {
  const { service } = await start(t, { a: { ...value(5), variant: 'five', metadata: { m: 1 } } });
  const config = { headers: { 'X-API-Key': 'key' }, environment: 'staging' };
  const manager = manage(t, { ofrepUrl: `${service.url}/base/`, ...config });
  const fields = { userId: '7', email: 'e', organizationId: 'o', teamId: 't', anonymousId: 'n' };
  const posing = { userId: 'x', targetingKey: 'x', environment: 'x' };
  const user = { ...fields, password: 'x', properties: { seats: 0, geo: { c: 'NZ' }, ...posing } };
  const reads = await Promise.all([manager.getFlag('a', user), manager.getFlag('a', user)]);
  const expected = { enabled: true, value: 5, payload: null, reason: 'STATIC', variant: 'five' };
  assert.deepEqual([...reads, await manager.getFlag('a', user)], [expected, expected, expected]);
  const [{ method, path, headers, body }, ...more] = service.requests;
  assert.deepEqual([method, path, more], ['POST', `/base${ROUTE}/a`, []]);
  assert.deepEqual([headers['x-api-key'], headers['content-type']], ['key', 'application/json']);
  const context = { targetingKey: '7', ...fields, seats: 0, geo: { c: 'NZ' } };
  assert.deepEqual(body, { context: { ...context, environment: 'staging' } });
});

test('targetingKey is userId, else email, else anonymousId, else absent', async (t) => {
  const { service, manager } = await start(t, { a: value(1) });
  for (const user of [{ email: 'e', anonymousId: 'n' }, { anonymousId: 'n' }, {}]) {
    await manager.getFlag('a', user);
  }
  assert.deepEqual(
    service.bodies.map(({ context }) => context),
    [
      { targetingKey: 'e', email: 'e', anonymousId: 'n' },
      { targetingKey: 'n', anonymousId: 'n' },
      {},
    ],
  );
});

test('several keys of a user are one bulk request, and users are never mixed', async (t) => {
  const own = ({ targetingKey }) => value(targetingKey);
  const { service, manager } = await start(t, { a: own, b: own });
  const ids = Array.from({ length: 20 }, (_, at) => `u${at}`);
  const all = await Promise.all(ids.map((userId) => manager.getFlags(['a', 'b', 'c'], { userId })));
  assert.deepEqual(
    all.map(({ a, b, c }) => [a.value, b.value, c.reason]),
    ids.map((id) => [id, id, 'NOT_FOUND']),
  );
  assert.deepEqual(
    service.requests.map(({ path }) => path),
    ids.map(() => ROUTE),
  );
});

test('a key reaches the service whole, whatever characters it has', async (t) => {
  const keys = ['a b', 'a/b', 'a?b#c', '100%', '%2e%2e', '..', '.', 'größe', 'a\\b', 'a\tb'];
  const { service, manager } = await start(t, Object.fromEntries(keys.map((k) => [k, value(k)])));
  for (const key of keys) assert.equal((await manager.getFlag(key, { userId: key })).value, key);
  assert.ok(service.requests.every(({ path }) => path.startsWith(ROUTE)));
});

test('results keep their reason; no value means the default', async (t) => {
  const flags = {
    zero: value(0),
    off: value(false),
    list: { value: [1], reason: 'SOMETHING_NEW', unknownField: 1 },
    disabled: { value: true, reason: 'DISABLED' },
    bare: { reason: 'DEFAULT' },
  };
  const { manager } = await start(t, flags, { defaults: { bare: 'default' } });
  const view = await manager.forUser({ userId: 'bulk' });
  const seen = [];
  for (const key of Object.keys(flags)) {
    const result = await manager.getFlag(key);
    assert.deepEqual(view.getFlag(key), result);
    seen.push([result.enabled, result.value, result.reason]);
  }
  assert.deepEqual(seen, [
    [true, 0, 'STATIC'],
    [false, false, 'STATIC'],
    [true, [1], 'SOMETHING_NEW'],
    [false, false, 'DISABLED'],
    [true, 'default', 'DEFAULT'],
  ]);
  assert.equal(manager.getValue('bare', 'mine'), 'mine');
});

test('a disabled flag is off, whatever the defaults say', async (t) => {
  const flags = {
    flagd: { reason: 'DISABLED' },
    flipt: { reason: 'DISABLED', value: '', variant: '' },
    limit: { reason: 'DISABLED' },
  };
  const { manager } = await start(t, flags, { defaults: { flagd: true, flipt: true, limit: 10 } });
  const view = await manager.forUser({ userId: 'bulk' });
  for (const [key, value] of Object.entries({ flagd: false, flipt: false, limit: 10 })) {
    const off = { enabled: false, value, payload: null, reason: 'DISABLED' };
    assert.deepEqual([await manager.getFlag(key), view.getFlag(key)], [off, off]);
    for (const reader of [manager, view]) {
      const fallbacks = [undefined, true, 'mine'].map((fallback) => reader.getValue(key, fallback));
      assert.deepEqual([reader.isOn(key), ...fallbacks], [false, value, false, 'mine']);
    }
  }
});

test("Flipt's empty variant is no value, and an empty text that was chosen is one", async (t) => {
  const { manager } = await start(t, {
    unmatched: { value: '', variant: '', reason: 'UNKNOWN' },
    chosen: { value: '', variant: 'blank', reason: 'UNKNOWN' },
    unnamed: { value: 'text', variant: '', reason: 'STATIC' },
  });
  const view = await manager.forUser();
  const read = (key) => [view.isOn(key), view.getValue(key, 'mine'), view.getVariant(key, 'none')];
  assert.deepEqual(['unmatched', 'chosen', 'unnamed'].map(read), [
    [false, 'mine', 'none'],
    [true, '', 'blank'],
    [true, 'text', 'text'],
  ]);
});

test('metadata reaches the caller, and stays out of what a browser is sent', async (t) => {
  const metadata = { owner: 'growth', version: 2, beta: false };
  const flags = {
    a: { ...value(1), metadata: { ...metadata, list: [], none: null } },
    bare: { reason: 'DISABLED', metadata },
    odd: { ...value(1), metadata: 'text' },
  };
  const { manager } = await start(t, flags, { defaults: { bare: 1 } });
  const view = await manager.forUser({ userId: 'bulk' });
  for (const [key, expected] of Object.entries({ a: metadata, bare: metadata, odd: undefined })) {
    for (const result of [await manager.getFlag(key), view.getFlag(key)]) {
      assert.deepEqual([result.value, result.metadata], [1, expected]);
    }
  }
  assert.ok(Object.isFrozen(view.getFlag('a').metadata));
  assert.doesNotMatch(JSON.stringify(view.pick(['a', 'bare'])), /growth/);
});

test("the service's error code reaches the caller, and its words never do", async (t) => {
  const errorDetails = 'for u@example.com';
  for (const [errorCode, expected] of [
    ['TARGETING_KEY_MISSING', 'TARGETING_KEY_MISSING'],
    [errorDetails, 'GENERAL'],
  ]) {
    const { service, manager } = await start(t, { a: { errorCode, errorDetails } });
    const inBulk = async (userId) => (await manager.forUser({ userId })).getFlag('a').error;
    const errors = [(await manager.getFlag('a')).error, await inBulk('one flag')];
    for (const status of [400, 500]) {
      service.fail(status, { errorCode, errorDetails });
      errors.push(await inBulk(status));
    }
    errors.push(manager.getLastError(), ...manager.errors);
    assert.equal(errors.length, 9);
    for (const error of errors) {
      assert.equal(error.serviceCode, expected);
      assert.doesNotMatch(error.message, /example/);
    }
  }
});

test('an ETag is sent only for the user it came for, and a 304 renews the values', async (t) => {
  const { service, manager } = await start(t, { a: ({ plan }) => value(plan) });
  const on = (plan) => ({ userId: 'u', properties: { plan } });
  await manager.fetchAllFlags(on('free'));
  await manager.fetchAllFlags(on('pro'));
  await sleep(50);
  const began = performance.now();
  await manager.fetchAllFlags(on('free'));
  assert.ok(manager.explain('a', on('free')).age <= performance.now() - began + 20);
  assert.deepEqual(
    ['free', 'pro'].map((plan) => manager.getValue('a', '', on(plan))),
    ['free', 'pro'],
  );
  assert.deepEqual(
    service.requests.map(({ headers }) => headers['if-none-match']),
    [undefined, undefined, '"1"'],
  );
});

test('an ETag is forgotten with any of the values that it stands for', async (t) => {
  const { manager } = await start(t, { a: value(1), b: value(2) });
  const forgetters = [
    () => manager.invalidate({ key: 'a' }),
    () => manager.invalidate(),
    () => manager.refresh(true),
  ];
  for (const forget of forgetters) {
    await manager.fetchAllFlags();
    await forget();
    const view = await manager.forUser();
    assert.deepEqual([view.getValue('a'), view.getValue('b')], [1, 2]);
  }
  assert.deepEqual(manager.errors, []);
});

test('a 304 for values that were evicted meanwhile does not lose them', async (t) => {
  const { service, manager } = await start(t, { a: value(1) }, { maxCacheSize: 1, cacheTtl: 50 });
  const user = { userId: 'evicted' };
  await manager.forUser(user);
  await sleep(60);
  let release;
  service.intercept = (request, response) => {
    service.intercept = service.serve;
    release = () => service.serve(request, response);
  };
  const waiting = manager.forUser(user);
  await until(() => release);
  await manager.forUser({ userId: 'other' });
  release();
  assert.deepEqual((await waiting).getFlag('a').value, 1);
});

test('a 404 is NOT_FOUND only when the service says FLAG_NOT_FOUND', async (t) => {
  const { service, manager } = await start(t, { a: value(1) });
  assert.equal((await manager.getFlag('missing')).reason, 'NOT_FOUND');
  assert.equal(manager.getLastError(), null);
  // Flipt's answer to a wrong path.
  const flipt = { errorCode: 'FLAG_NOT_FOUND', errorDetails: 'Not Found' };
  for (const body of ['<h1>Not Found</h1>', { detail: 'Not Found' }, flipt]) {
    service.fail(404, body);
    assert.equal((await manager.getFlag('a')).error.code, 'HTTP_ERROR');
    assert.equal((await manager.forUser()).getFlag('a').error.code, 'HTTP_ERROR');
  }
});

test("one flag's error inside a 200 fails it alone, and keeps its good value", async (t) => {
  const { service, manager } = await start(t, { a: value('good'), b: value(1) });
  await manager.fetchAllFlags();
  const failure = { errorCode: 'PARSE_ERROR', errorDetails: 'for u@example.com', value: 'bad' };
  Object.assign(service, { etag: '"2"', flags: { a: failure, b: value(2) } });
  await manager.fetchAllFlags();
  const view = await manager.forUser();
  assert.deepEqual([view.getValue('a'), view.getValue('b')], ['good', 2]);
  const newcomer = await manager.forUser({ userId: 'newcomer' });
  assert.match(newcomer.getFlag('a').error.message, /"a".*PARSE_ERROR/);
  assert.equal(newcomer.getValue('b'), 2);
  assert.doesNotMatch(manager.errors.join(), /example\.com/);

  // The failure was passing, so the service's tag is the same.
  service.flags.a = value('new');
  await manager.fetchAllFlags();
  assert.equal(manager.getValue('a'), 'new');
});

test("a 400 names the service's error code, and pauses nobody else", async (t) => {
  const a = ({ targetingKey }) =>
    targetingKey ? value(1) : { errorCode: 'TARGETING_KEY_MISSING' };
  const { manager } = await start(t, { a });
  let error;
  for (let n = 0; n < 10; n++) ({ error } = await manager.getFlag('a', { properties: { n } }));
  assert.equal((await manager.getFlag('a', { userId: 'u' })).value, 1);
  assert.match(error.message, /TARGETING_KEY_MISSING/);
});

test('a reply of the wrong shape is INVALID_RESPONSE, and a 304 out of the blue an error', async (t) => {
  for (const [status, body] of [
    [200, '<html>'],
    [200, {}],
    [200, { flags: {} }],
    [304, ''],
  ]) {
    const { service, manager } = await start(t, {});
    service.fail(status, body);
    for (const { error } of [await manager.getFlag('a'), (await manager.forUser()).getFlag('a')]) {
      assert.match(error?.code ?? 'none', status === 200 ? /INVALID_RESPONSE/ : /INVALID|HTTP/);
    }
    assert.ok(service.requests.length <= 4);
  }
});

test('after a 429 nothing is sent until Retry-After, in any of its forms', async (t) => {
  const later = new Date(Date.now() + 120_000);
  const pause = async (retryAfter) => {
    const { service, manager } = await start(t, {});
    service.fail(429, {}, { 'retry-after': retryAfter });
    await manager.getFlag('a');
    // Longer than the pause after a header that was not understood.
    await sleep(1300);
    assert.equal((await manager.getFlag('a', { userId: 'other' })).error.code, 'HTTP_ERROR');
    assert.deepEqual([service.requests.length, manager.getLastError().status], [1, 429]);
  };
  await Promise.all(['120', later.toUTCString(), later.toISOString()].map(pause));
});

test('requests resume when Retry-After has passed', async (t) => {
  const { service, manager } = await start(t, { a: value(1) });
  service.fail(429, {}, { 'retry-after': '1' });
  await manager.getFlag('a');
  service.intercept = service.serve;
  await until(async () => (await manager.getFlag('a')).value === 1);
  assert.equal(service.requests.length, 2);
});
