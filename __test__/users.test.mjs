import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import { chooser } from './support/random.mjs';
import { result, startService } from './support/service.mjs';

const who = ({ keys, clientId, ...asker }) => result(asker);

const long = 'x'.repeat(300);
const TEXTS = [
  '1',
  '\0',
  'a\0',
  'é',
  'e\u0301',
  'ǩ',
  '😀',
  long,
  `${long}y`,
  'x'.repeat(64),
  'x'.repeat(65),
];

function randomUser(choose) {
  const object = (depth) =>
    Object.fromEntries(
      Array.from({ length: choose([1, 1, 2, 3]) }, () => [
        choose(['a', 'b', 'é', '\0']),
        value(depth),
      ]),
    );
  const value = (depth) =>
    choose([
      () => choose([1, '1', true, 'true', null, 1.5, '']),
      () => choose([1, '1']),
      () => choose(TEXTS),
      () => (depth > 0 ? object(depth - 1) : {}),
      () => (depth > 0 ? [value(depth - 1), value(depth - 1)] : []),
    ])();
  const user = {};
  for (const field of ['userId', 'email', 'organizationId', 'teamId']) {
    if (choose([true, false, false, false, false])) user[field] = choose(TEXTS);
  }
  if (choose([true, true, false])) user.properties = object(2);
  return user;
}

function reordered(value) {
  if (Array.isArray(value)) return value.map(reordered);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value)
      .reverse()
      .map(([key, v]) => [key, reordered(v)]),
  );
}

test('two users share an entry exactly when they are equal', async (t) => {
  const service = await startService(t, { who });
  const manager = service.manager({ cacheTtl: Infinity, timeout: 30_000 });
  const [choose, distinct] = [chooser(1), []];
  for (let i = 0; i < 600; i++) {
    const user = randomUser(choose);
    if (!distinct.some((seen) => isDeepStrictEqual(seen, user))) distinct.push(user);
    assert.deepEqual((await manager.getFlag('who', user)).value, user);
    assert.deepEqual(manager.getValue('who', undefined, reordered(user)), user);
    assert.equal(service.requests.length, distinct.length);
  }
  assert.ok(distinct.length > 300 && distinct.length < 550, 'both equal and unequal users came up');
});

test('ids and properties are read as the contract says', async (t) => {
  const manager = (await startService(t, { who })).manager({ user: { userId: 'me', teamId: 't' } });
  const inherited = Object.assign(Object.create({ above: 1 }), { own: 1 });
  const odd = {
    date: new Date(0),
    nan: NaN,
    zero: -0,
    none: undefined,
    call() {},
    boxed: Object('s'),
    inherited,
    list: [undefined, 0, false],
  };
  for (const [user, sent] of [
    [undefined, { userId: 'me', teamId: 't' }],
    [{}, {}],
    [
      { userId: 0, organizationId: 2n ** 64n, email: '' },
      { userId: '0', organizationId: '18446744073709551616' },
    ],
    [{ userId: { toJSON: () => 'object-id' } }, { userId: 'object-id' }],
    [{ anonymousId: 'anon' }, { userId: 'anon' }],
    [{ anonymousId: 'anon', email: 'e' }, { email: 'e' }],
    [{ customAttributes: { big: 1n }, password: 'x' }, { properties: { big: '1' } }],
    [{ properties: odd }, { properties: JSON.parse(JSON.stringify(odd)) }],
  ]) {
    assert.deepEqual((await manager.getFlag('who', user)).value, sent);
  }
});

test('a user that was not awaited is refused, not read as nobody', async (t) => {
  const manager = (await startService(t, { who })).manager();
  const { error } = await manager.getFlag('who', Promise.resolve({ userId: 'u' }));
  assert.equal(error.code, 'INVALID_CONTEXT');
});

test('a user is read at the call', async (t) => {
  const user = { userId: 'first', properties: { tags: ['a'] } };
  const asked = structuredClone(user);
  const manager = (await startService(t, { who })).manager({ user });
  const reads = [manager.getFlag('who', user), manager.forUser(user).then((f) => f.getFlag('who'))];
  user.userId = 'second';
  user.properties.tags.push('b');
  manager.updateConfig({ environment: undefined, headers: { 'x-new': 'source' } });
  for (const read of [...reads, manager.getFlag('who')])
    assert.deepEqual((await read).value, asked);
});

test('a getter that itself reads flags does no harm', async (t) => {
  const service = await startService(t, { who, 'a-much-longer-key': true });
  const [manager, inner] = [service.manager(), []];
  const meddle = (value) => {
    inner.push(manager.getFlag('who', { userId: 'inner', properties: { pad: long } }));
    manager.isOn('a-much-longer-key');
    manager.stats();
    return value;
  };
  const user = {
    userId: 'outer',
    get teamId() {
      return meddle('team');
    },
    properties: {
      first: 1,
      get nested() {
        return meddle([{ toJSON: () => meddle('json') }, 2]);
      },
      get last() {
        return meddle(undefined);
      },
    },
  };
  const expected = {
    userId: 'outer',
    teamId: 'team',
    properties: { first: 1, nested: ['json', 2] },
  };
  assert.deepEqual((await manager.getFlag('who', user)).value, expected);
  assert.equal(inner.length, 4);
  for (const read of inner) assert.equal((await read).value.userId, 'inner');
});

test('a getter that reads a flag for its own user comes to an end', async (t) => {
  const manager = (await startService(t, { who })).manager();
  const user = {
    userId: 'loop',
    properties: {
      get beta() {
        return manager.isOn('beta', user);
      },
    },
  };
  assert.deepEqual((await manager.getFlag('who', user)).value, {
    userId: 'loop',
    properties: { beta: false },
  });
});
