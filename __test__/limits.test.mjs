// Input that is too large or cannot be read fails its own read and no other.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { manage, result, send, startService } from './support/service.mjs';

const timeout = 30_000;
const MIB = 2 ** 20;
const echo = (body) => result(body.properties ?? body.userId);
const nest = (levels) => Array.from({ length: levels }).reduce((inner) => ({ inner }), 1);
const fail = () => {
  throw new Error('from the application');
};

function cycle() {
  const properties = {};
  properties.self = [properties];
  return properties;
}

/** What a draft of an immutable-state library is, once it is finished. */
function revoked() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}

const badUsers = {
  'a long text': [{ properties: { text: 'x'.repeat(65_536) } }, /64 KiB/],
  'a text that is long only in bytes': [{ userId: '€'.repeat(22_000) }, /64 KiB/],
  'many short texts': [{ properties: { list: Array(20_000).fill('abcd') } }, /64 KiB/],
  'a vast sparse array': [{ properties: { list: Array(2 ** 32 - 1) } }, /64 KiB/],
  '33 levels': [{ properties: nest(33) }, /32 levels/],
  '100,000 levels': [{ properties: nest(100_000) }, /32 levels/],
  'a cycle': [{ properties: cycle() }, /cyclic/],
  'a throwing getter': [Object.defineProperty({}, 'email', { get: fail }), /threw/],
  'a throwing toJSON': [{ properties: { when: { toJSON: fail } } }, /threw/],
  'a revoked proxy inside': [{ properties: revoked() }, /threw/],
  'a revoked proxy': [revoked(), /threw/],
  'an id that is NaN': [{ userId: Number.NaN }, /userId/],
  'a string': ['user-1', /an object/],
};

for (const [name, [user, message]] of Object.entries(badUsers)) {
  test(`a user with ${name} is refused, and the reads around it are not`, async (t) => {
    const service = await startService(t, { echo });
    for (const onExposure of [undefined, () => {}]) {
      const flags = service.manager({ timeout, onExposure, defaults: { echo: 'default' } });
      const before = flags.getFlag('echo', { userId: 'before' });
      const refused = [
        flags.getFlag('echo', user),
        flags.getFlags(['echo'], user).then((all) => all.echo),
        flags.forUser(user).then((all) => all.getFlag('echo')),
        flags.explain('echo', user).result,
      ];
      const after = flags.getFlag('echo', { userId: 'after' });
      assert.equal(flags.isEnabled('echo', user).status, 'error');
      assert.equal(flags.getValue('echo', 'fallback', user), 'fallback');
      await Promise.all([flags.fetchAllFlags(user), flags.invalidate({ user })]);

      for (const { value, error } of await Promise.all(refused)) {
        assert.deepEqual([value, error.code], ['default', 'INVALID_CONTEXT']);
        assert.match(error.message, message);
      }
      assert.deepEqual([(await before).value, (await after).value], ['before', 'after']);
      assert.equal(flags.stats().requests, 2);
    }
  });
}

test('a user just within the limits arrives whole', async (t) => {
  const service = await startService(t, { echo, ['€'.repeat(128)]: echo });
  const flags = service.manager({ timeout });
  for (const key of Object.keys(service.flags)) {
    for (const properties of [nest(32), { text: 'x'.repeat(65_500) }]) {
      assert.deepEqual((await flags.getFlag(key, { properties })).value, properties);
    }
  }
});

test('users that differ only in their last byte, near the limit, are never confused', async (t) => {
  const service = await startService(t, { last: (body) => result(body.properties.a.t.slice(-1)) });
  const flags = service.manager({ timeout });
  const outcomes = new Set();
  for (let length = 65_505; length < 65_545; length++) {
    for (const last of ['x', 'y', '€']) {
      const user = { properties: { a: { t: '.'.repeat(length) + last } } };
      const { value, error } = await flags.getFlag('last', user);
      assert.equal(error?.code ?? value, error ? 'INVALID_CONTEXT' : last);
      outcomes.add(error?.code);
    }
  }
  assert.equal(outcomes.size, 2, 'the lengths lie on both sides of the limit');
});

test('a getter that reads a flag for someone else mixes up nobody', async (t) => {
  const service = await startService(t, { who: (body) => result([body.userId, body.properties]) });
  const flags = service.manager({ timeout });
  let inner;
  const properties = {
    first: 'outer',
    get second() {
      inner = flags.getFlag('who', { userId: 'someone else', properties: { first: 'inner' } });
      return 2;
    },
  };
  const outer = await flags.getFlag('who', { userId: 'me', properties });
  assert.deepEqual(outer.value, ['me', { first: 'outer', second: 2 }]);
  assert.deepEqual((await inner).value, ['someone else', { first: 'inner' }]);
});

test('a bad key fails alone', async (t) => {
  const service = await startService(t, { good: true });
  const flags = service.manager({ timeout });
  for (const key of ['', 'k'.repeat(129), 7, undefined, null, Symbol(), Object.create(null)]) {
    const { error } = await flags.getFlag(key);
    assert.equal(error.code, 'INVALID_KEY');
    assert.match(error.message, /128/);
    assert.equal(flags.isOn(key), false);
    assert.equal((await flags.forUser()).isOn(key), false);
    assert.equal((await flags.getFlags([key, 'good'])).good.enabled, true);
  }
  assert.equal(service.requests.length, 1);
});

test('half an emoji in a user becomes U+FFFD', async (t) => {
  const service = await startService(t, { echo });
  const properties = { 'n\ud83d': 'a\ude00b', whole: '😀', long: `${'x'.repeat(99)}\ud83d` };
  const { value } = await service.manager({ timeout }).getFlag('echo', { properties });
  assert.deepEqual(value, { 'n\ufffd': 'a\ufffdb', whole: '😀', long: `${'x'.repeat(99)}\ufffd` });
});

test('half an emoji in a reply harms no flag', async (t) => {
  const service = await startService(t, {
    'key\ud83d': true,
    value: 'cut\ud83d',
    payload: () => result(true, { payload: { '\ud83d': '\ude00' } }),
    variant: () => result(true, { variant: 'v\ud83d', reason: 'r\ud83d' }),
    plain: 1,
  });
  const flags = service.manager({ timeout });
  const all = await flags.forUser();
  assert.equal(all.getValue('plain'), 1);
  assert.match(all.getValue('value'), /^cut.$/);
  assert.match(all.getFlag('variant').variant, /^v.$/);
  assert.equal(Object.keys(all.getPayload('payload')).length, 1);
  assert.deepEqual(flags.errors, []);
});

test('a value nested 100,000 deep in a reply harms no other flag', async (t) => {
  const service = await startService(t);
  const deep = `{"enabled":true,"value":${'['.repeat(100_000)}${']'.repeat(100_000)}}`;
  service.fail(200, `{"flags":{"deep":${deep},"plain":${JSON.stringify(result(1))}}}`);
  const { plain } = await service.manager({ timeout }).getFlags(['deep', 'plain']);
  assert.deepEqual(plain, result(1));
});

test('__proto__ is a name like any other', async (t) => {
  const service = await startService(t, { ['__proto__']: echo });
  const properties = JSON.parse('{"__proto__":{"admin":true}}');
  const all = await service.manager({ timeout }).getFlags(['__proto__'], { properties });
  assert.deepEqual(Object.entries(all), [['__proto__', result(properties)]]);
});

const padded = (bytes) => JSON.stringify({ flags: { a: result(true) } }).padEnd(bytes);
const tooLarge = {
  'by its length': (response) => response.writeHead(200, { 'content-length': 17 * MIB }).write('{'),
  'with no length': (response) => response.write(padded(16 * MIB + 1)),
  'after gzip': (response) =>
    send(response, 200, gzipSync(padded(17 * MIB)), { 'content-encoding': 'gzip' }),
};

for (const [name, reply] of Object.entries(tooLarge)) {
  test(`a reply or a document past 16 MiB ${name} is refused`, async (t) => {
    const service = await startService(t);
    service.intercept = (_, response) => reply(response);
    const managers = [service.manager({ timeout }), manage(t, { flagsUrl: service.url, timeout })];
    for (const flags of managers) assert.match((await flags.getFlag('a')).error.message, /16 MiB/);
  });
}

test('a reply of exactly 16 MiB is read', async (t) => {
  const service = await startService(t);
  service.fail(200, padded(16 * MIB));
  assert.equal((await service.manager({ timeout }).getFlag('a')).enabled, true);
});

test('the 50,001st waiting user is refused, and those who wait are not', async (t) => {
  const service = await startService(t);
  service.hold();
  const flags = service.manager({ timeout, maxConcurrentRequests: 1 });
  const waiting = Array.from({ length: 50_000 }, (_, userId) => flags.getFlag('a', { userId }));
  waiting.push(flags.getFlag('b', { userId: 0 }));
  const { error } = await flags.getFlag('a', { userId: 'one more' });
  assert.equal(error.code, 'OVERLOADED');
  assert.match(error.message, /50,000/);
  flags.destroy();
  const codes = (await Promise.all(waiting)).map((read) => read.error.code);
  assert.deepEqual(new Set(codes), new Set(['DESTROYED']));
});
