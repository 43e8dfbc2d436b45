// Attributes as applications hold them: e-mails, paths, collections, dates and versions.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runInNewContext } from 'node:vm';
import { createFlagsHandler } from 'halyard-flags/http';
import { reactive } from 'vue';
import { flagFile, manageLogged, onFor, row } from './support/rules.mjs';
import { manage, result, startService } from './support/service.mjs';

const withX = (x) => ({ properties: { x } });
const ids = Array.from({ length: 60 }, (_, at) => `Id-${at}`);

test('email ignores case in every condition, unless told not to, and not in buckets', (t) => {
  const email = 'Pat@Example.com';
  const holds = (condition, name = 'email') => {
    const manager = manageLogged(t, { flags: { a: onFor({ [name]: condition }) } });
    return manager.isOn('a', { email, userId: email });
  };
  for (const condition of [
    'pat@EXAMPLE.com',
    ['PAT@example.com'],
    { in: ['pat@example.com'] },
    { startsWith: 'pAT', contains: 'exAM', endsWith: '@example.com' },
    { matches: '^pat@example' },
  ]) {
    assert.deepEqual([holds(condition), holds(condition, 'userId')], [true, false]);
  }
  assert.equal(holds({ notIn: ['pat@example.com'] }), false);
  assert.equal(holds({ endsWith: '@example.com', ignoreCase: false }), false);

  const rules = [{ percentage: 50, by: 'email', value: true }];
  const manager = manageLogged(t, { flags: { a: { defaultValue: false, rules } } });
  const bucket = (user) => manager.explain('a', user).bucket;
  assert.equal(bucket({ email }), bucket({ userId: email }));
  assert.notEqual(bucket({ email }), bucket({ email: email.toLowerCase() }));
});

test('a name with dots is the property of that name, else a path', (t) => {
  const manager = manageLogged(t, { flags: { a: onFor({ 'company.plan.name': 'pro' }) } });
  const cases = [
    [{ company: { plan: { name: 'pro' } } }, true],
    [{ company: { 'plan.name': 'pro' } }, true],
    [{ 'company.plan': { name: ['x', 'pro'] } }, true],
    [{ 'company.plan.name': 'pro', company: { plan: { name: 'free' } } }, true],
    [{ 'company.plan.name': 'free', company: { plan: { name: 'pro' } } }, false],
    [{ company: { plan: 'pro' } }, false],
    [{ company: null }, false],
  ];
  for (const [properties, on] of cases) {
    assert.equal(manager.isOn('a', { properties }), on, JSON.stringify(properties));
  }
});

test('a rollout by a path keeps a company together', (t) => {
  const rules = [{ percentage: 50, by: 'company.id', value: true }];
  const manager = manageLogged(t, { flags: { a: { defaultValue: false, rules } } });
  const on = (toUser) => ids.filter((id) => manager.isOn('a', toUser(id)));
  const expected = on((id) => ({ properties: { 'company.id': id } }));
  assert.ok(expected.length > 15 && expected.length < 45);
  for (const userId of ['u', 'v']) {
    assert.deepEqual(
      on((id) => ({ userId, properties: { company: { id } } })),
      expected,
    );
  }
});

test('a Set is a list and a Map an object, wherever they stand and come from', async (t) => {
  const flags = { a: onFor({ 'x.roles': 'admin' }), whole: onFor({ x: { exists: true } }) };
  const manager = manageLogged(t, { flags });
  const x = new Map([['roles', new Set(['dev', 'admin'])]]);
  const users = [
    withX(x),
    withX(reactive(x)),
    withX(runInNewContext('new Map([["roles", new Set(["admin"])]])')),
    { properties: new Map([['x', x]]) },
    new Map([['properties', { x }]]),
  ];
  for (const user of users) assert.equal(manager.isOn('a', user), true);

  const cyclic = new Map();
  cyclic.set('self', cyclic);
  const huge = new Set(Array.from({ length: 100_000 }, (_, at) => at));
  for (const user of [withX(cyclic), withX(huge), { properties: new Set() }]) {
    assert.equal((await manager.getFlag('whole', user)).error.code, 'INVALID_CONTEXT');
  }

  const service = await startService(t, { who: ({ properties }) => result(properties) });
  const odd = new Map([...x, [1, 2], [{}, 3]]);
  const sent = { x: { roles: ['dev', 'admin'], 1: 2 } };
  assert.deepEqual((await service.manager().getFlag('who', withX(odd))).value, sent);
});

test('a bigint equals its number to the last digit, in every kind of read', async (t) => {
  const text = JSON.stringify({ a: onFor({ x: [12, 0] }) }).replace(',0]', ',1234567890123456789]');
  for (const [x, on] of [
    [12n, true],
    [1234567890123456789n, true],
    [1234567890123456788n, false],
    [10n ** 40n, false],
  ]) {
    const manager = manageLogged(t, { flagsFile: flagFile(t, text), user: withX(x) });
    const mine = await manager.forUser(withX(x));
    const reads = [manager.isOn('a'), manager.isOn('a', withX(x)), mine.isOn('a')];
    assert.deepEqual([...reads, manager.explain('a', withX(x)).result.enabled], [on, on, on, on]);
  }
});

test('to a service a bigint is still its text, and the same user', async (t) => {
  const service = await startService(t, { a: true });
  const manager = service.manager({ user: withX([12n]) });
  for (const user of [undefined, withX(['12']), withX([12n])]) await manager.getFlag('a', user);
  assert.deepEqual(
    service.bodies.map((body) => body.properties),
    [{ x: ['12'] }],
  );
});

test("Databuddy's rules keep their own meaning", (t) => {
  const holds = (rule, user) => {
    const rules = [{ type: 'property', enabled: true, ...rule }];
    return manageLogged(t, { flags: [row('a', { defaultValue: false, rules })] }).isOn('a', user);
  };
  const equals = (value, field = 'x') => ({ operator: 'equals', field, value });
  assert.equal(holds(equals('a'), withX(['a'])), false);
  assert.equal(holds({ operator: 'not_in', field: 'x', values: ['a'] }, withX(['a'])), true);
  assert.deepEqual([holds(equals(12), withX(12n)), holds(equals('12'), withX(12n))], [false, true]);
  assert.equal(holds(equals('a', 'x.y'), withX({ y: 'a' })), false);
  assert.equal(holds({ ...equals('a@b'), type: 'email' }, { email: 'A@b' }), false);
});

/** Each value's place beside `bound`: before, at or after it, or `?` if it cannot be read. */
function order(t, bound, values) {
  const flags = { '<': onFor({ x: { lt: bound } }), '>': onFor({ x: { gt: bound } }) };
  const manager = manageLogged(t, {
    flags: { ...flags, '=': onFor({ x: { gte: bound, lte: bound } }) },
  });
  assert.equal(manager.getLastError(), null);
  return values.map((x) => [...'<=>'].filter((key) => manager.isOn(key, withX(x))).join('') || '?');
}

function assertOrder(t, bound, byPlace) {
  for (const [place, values] of Object.entries(byPlace)) {
    assert.deepEqual(order(t, bound, values), Array(values.length).fill(place), `${values}`);
  }
}

test('dates are read as applications hold them', (t) => {
  const date = new Date('2027-01-15T09:00:00Z');
  const [ms, seconds] = [date.getTime(), date.getTime() / 1000];
  assertOrder(t, '2027-01-15T10:00:00+01:00', {
    '<': ['2027-01-15', '20270115', ms - 1, seconds - 1, 0, '1960-01-01', new Date(0)],
    '=': [
      ...[date, ms, seconds, `${ms}`, `${seconds}`, BigInt(ms), date.toUTCString(), `${date}`],
      ...['2027-01-15T09:00Z', '2027-01-15 09:00:00', '2027-01-15 04:00:00.000000-05'],
      ...['2027-01-15 09:00:00 UTC', '2027-01-15T10:00:00+01:00[Europe/Paris]'],
      ...['Fri Jan 15 2027 10:00:00 GMT+0100 (Central European Standard Time)'],
      ...[{ _seconds: seconds, _nanoseconds: 0 }, { seconds: `${seconds}` }],
    ],
    '>': ['2027-01-16', ms + 1, seconds + 0.5, { seconds, nanos: 1e6 }],
    '?': [
      '01/02/2027',
      'soon',
      '',
      2027,
      20270115,
      ms * 1000,
      true,
      {},
      '2027-01-15T09:00[Asia/Tokyo]',
    ],
  });
  assertOrder(t, '2027-01-15', { '=': ['2027-01-15T00:00:00.000Z'] });
});

test('versions are read as applications hold them', (t) => {
  assertOrder(t, '2.10', {
    '<': ['2.9.0', '2.9.99', '2', 2, 2.5, '2.10.0-beta.1', '2.10rc1', '1.100.0', 'v2.1'],
    '=': ['2.10', '2.10.0', 'v2.10.0', ' V2.10 ', '2.10.0+45', '2.10.0 (45)', '02.010.0.0'],
    '>': ['2.10.1', '2.10.0.1', '2.11.0-alpha', '10', 3, 3n, '120.0.6099.109'],
    '?': ['', 'latest', '2.x', '2..1', '2027-01-15', true, -1, {}],
  });
  assertOrder(t, '1.0.0-beta.2', { '<': ['1.0.0-alpha', '1.0.0-beta'], '>': ['1.0.0-beta.11'] });
});

test('ordering reads a number in a user field too', (t) => {
  const manager = manage(t, { flags: { a: onFor({ userId: { lt: 100 } }) } });
  assert.deepEqual(
    [99, '99', 100].map((userId) => manager.isOn('a', { userId })),
    [true, true, false],
  );
});

test("a stream reads its user's Set and bigint as any read does", async (t) => {
  const manager = manage(t, { flags: { a: onFor({ roles: 'admin', seats: 12 }) } });
  const user = () => ({ properties: { roles: new Set(['admin']), seats: 12n } });
  const handler = createFlagsHandler(manager, { keys: ['a'], user });
  const headers = { accept: 'text/event-stream' };
  for await (const event of (await handler(new Request('http://127.0.0.1/', { headers }))).body) {
    assert.match(Buffer.from(event).toString(), /"value":true/);
    break;
  }
});

test("Databuddy's batch not_in with no field matches everybody", (t) => {
  const rule = { type: 'property', enabled: true, batch: true, batchValues: ['a'] };
  const flags = ['not_in', 'in'].map((operator) =>
    row(operator, { defaultValue: false, rules: [{ ...rule, operator }] }),
  );
  const manager = manage(t, { flags });
  assert.deepEqual([manager.isOn('not_in'), manager.isOn('in')], [true, false]);
});
