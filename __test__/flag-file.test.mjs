// What a flag file means.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { onFor } from './support/rules.mjs';
import { manage } from './support/service.mjs';

const withX = (x) => ({ properties: { x } });
const ids = (count) => Array.from({ length: count }, (_, at) => `user-${at}`);

test('a constant is on unless it is false or null', async (t) => {
  const values = [true, false, null, 0, '', 'false', -1.5, [], { a: [{ defaultValue: 1 }] }];
  for (const value of values) {
    const manager = manage(t, { flags: { $schema: './schema.json', a: value } });
    const enabled = value !== false && value !== null;
    const expected = { enabled, value, payload: null, reason: 'STATIC' };
    assert.deepEqual(await manager.getFlag('a'), expected);
    assert.deepEqual(manager.getMemoryFlags(), { a: expected });
  }
});

test('an unknown key is NOT_FOUND with its default, whatever its name', async (t) => {
  const flags = JSON.parse('{ "__proto__": 1, "A": 2 }');
  const manager = manage(t, { flags, defaults: { a: 7 } });
  assert.equal(manager.getValue('__proto__'), 1);
  const { a, constructor: other } = await manager.getFlags(['a', 'constructor']);
  assert.deepEqual([a.reason, a.value, other.reason], ['NOT_FOUND', 7, 'NOT_FOUND']);
});

test('the first rule whose conditions all hold wins', async (t) => {
  const rules = [
    { match: { plan: 'pro', seats: { gte: 5, lt: 10 } }, value: 'first' },
    { match: { plan: 'pro' }, value: false },
    { match: { seats: 7 }, value: 'third' },
  ];
  const manager = manage(t, { flags: { a: { defaultValue: 'none', rules } } });
  const read = async (properties) => {
    const { enabled, value, reason } = await manager.getFlag('a', { properties });
    return [enabled, value, reason];
  };
  assert.deepEqual(await read({ plan: 'pro', seats: 7 }), [true, 'first', 'TARGETING_MATCH']);
  assert.deepEqual(await read({ plan: 'pro', seats: 10 }), [false, false, 'TARGETING_MATCH']);
  assert.deepEqual(await read({ seats: 7 }), [true, 'third', 'TARGETING_MATCH']);
  assert.deepEqual(await read({}), [true, 'none', 'DEFAULT']);
});

// Each is a condition, the values that pass, and those that do not.
const CONDITIONS = [
  ['pro', ['pro', ['dev', 'pro'], new Set(['pro'])], ['Pro', 'pro ', ['dev'], [], [['pro']]]],
  [5, [5, 5n, [4, 5]], ['5', 6n, 5.5, true]],
  ['5', ['5', 5n], [5]],
  [0, [0, -0, 0n], [false, '', '0']],
  [false, [false], [0, 'false', '']],
  ['', [''], [0, false]],
  [
    ['a', 1],
    ['a', 1, ['b', 1]],
    ['b', '1'],
  ],
  [{ in: ['a', 1, true] }, ['a', 1, true, ['b', 'a']], ['1', 'true', ['b'], false]],
  [{ in: [] }, [], ['a']],
  [{ notIn: ['a', 0] }, ['b', '0', false, [], ['b']], ['a', 0, 0n, ['b', 'a'], new Set([0])]],
  [{ contains: 'ell' }, ['hello', ['x', 'ell']], ['HELLO', ['hello'], {}]],
  [{ contains: '1' }, ['21'], [21, [1]]],
  [{ contains: 1 }, [[2, 1], [1n]], ['1', 1, ['1'], [21]]],
  [{ contains: ['ell', true] }, ['hello', [true], ['ell']], ['true', true, [false]]],
  [{ startsWith: 'Zü' }, ['Zürich', ['Bern', 'Zürich']], ['aZü', 'zü', 1]],
  [{ startsWith: ['a', 'b'], endsWith: ['y', 'z'] }, ['ay', 'bz'], ['ab', 'yz']],
  [{ endsWith: '😀' }, ['a😀'], ['😀a', '😁']],
  [{ in: ['Zürich'], ignoreCase: true }, ['ZÜRICH', 'zürich', ['a', 'ZüRICH']], ['Zurich']],
  [{ notIn: ['Ab'], ignoreCase: true }, ['abc'], ['aB', ['x', 'AB']]],
  [{ startsWith: 'ΟΔΟΣ', ignoreCase: true }, ['οδος', 'ΟΔΟΣΑ'], ['οδο']],
  [{ contains: 'É', ignoreCase: true }, ['café', ['é']], ['cafe']],
  [{ matches: '^\\d+-\\w\\b' }, ['12-a', '1-aé', ['x', '1-_ ']], ['x1-a', '١-a', '1-é', '1-ab', 1]],
  [{ matches: ['^é.$', '\\<b'], ignoreCase: true }, ['É😀', 'a<B'], ['é', 'a b']],
  [{ matches: '^[\\w-.]+$' }, ['a-b.c'], ['a b']],
  [{ gt: 0 }, [0.1, '1', ' 1.5 ', '1e3', 1n, [0, 1]], [0, -1, '0', '1x', 'Infinity', '0x1', true]],
  [{ gte: 0 }, [0, 1, '0'], [-0.1, '', false, Number.NaN]],
  [{ lt: 0 }, [-1, '-1'], [0, '']],
  [{ lte: 0 }, [0, -1], [1, false, []]],
  [{ exists: true }, [0, false, '', [], {}], []],
  [{ startsWith: '2026-' }, [new Date('2026-01-02')], [new Date(0)]],
];

for (const [condition, passing, failing] of CONDITIONS) {
  test(`the condition ${JSON.stringify(condition)}`, (t) => {
    const manager = manage(t, { flags: { a: onFor({ x: condition }) } });
    const all = [...passing, ...failing, undefined, null];
    assert.deepEqual(
      all.filter((x) => manager.isOn('a', withX(x))),
      passing,
    );
    assert.equal(manager.getLastError(), null);
  });
}

test('only exists: false holds for an absent attribute', (t) => {
  const absent = { exists: false };
  const manager = manage(t, {
    flags: { x: onFor({ x: absent }), email: onFor({ email: absent }) },
  });
  const xs = [undefined, null, 0, false, ''].map((x) => manager.isOn('x', withX(x)));
  assert.deepEqual(xs, [true, true, false, false, false]);
  const emails = [undefined, null, '', 'a'].map((email) => manager.isOn('email', { email }));
  assert.deepEqual(emails, [true, true, true, false]);
});

test('a property cannot pose as a user field or as the environment', (t) => {
  for (const name of ['userId', 'email', 'organizationId', 'teamId', 'anonymousId']) {
    const manager = manage(t, { flags: { a: onFor({ [name]: '0' }) } });
    assert.equal(manager.isOn('a', { [name]: 0 }), true, name);
    assert.equal(manager.isOn('a', { properties: { [name]: '0' } }), false, name);
  }
  const manager = manage(t, { flags: { a: onFor({ environment: 'staging' }) } });
  assert.equal(manager.isOn('a', { properties: { environment: 'staging' } }), false);
  manager.updateConfig({ environment: 'staging' });
  assert.equal(manager.isOn('a'), true);
});

test('anonymousId stands in for userId only when there is no userId and no email', (t) => {
  const manager = manage(t, { flags: { a: onFor({ userId: 'x' }) } });
  const users = [{}, { userId: 'u' }, { email: 'e' }];
  const on = users.map((user) => manager.isOn('a', { ...user, anonymousId: 'x' }));
  assert.deepEqual(on, [true, false, false]);
});

test('a rollout buckets by its attribute, else userId, email, anonymousId', (t) => {
  const flag = (by) => ({
    a: { defaultValue: false, rules: [{ percentage: 50, by, value: true }] },
  });
  const [plain, byOrg, byX] = [undefined, 'organizationId', 'x'].map((by) => {
    const manager = manage(t, { flags: flag(by) });
    return (toUser) => ids(60).filter((id) => manager.isOn('a', toUser(id)));
  });
  const expected = plain((userId) => ({ userId }));
  assert.ok(expected.length > 15 && expected.length < 45);
  const same = [
    plain((userId) => ({ userId, email: 'e', anonymousId: 'a' })),
    plain((email) => ({ email, anonymousId: 'a' })),
    plain((anonymousId) => ({ anonymousId })),
    byOrg((organizationId) => ({ userId: 'u', organizationId })),
    byOrg((userId) => ({ userId })),
    byX((x) => ({ userId: 'u', properties: { x } })),
  ];
  for (const found of same) assert.deepEqual(found, expected);
});

test('0% is nobody, 100% is everybody with an id, and the rest fall through', async (t) => {
  const variants = [{ key: 'variant', weight: 1 }];
  const rules = [{ percentage: 0, value: 'zero' }, { percentage: 100, value: 'all' }, { variants }];
  const manager = manage(t, { flags: { a: { defaultValue: 'default', rules } } });
  const values = ids(20_000).map((userId) => manager.getValue('a', '', { userId }));
  assert.deepEqual([...new Set(values)], ['all']);
  assert.equal((await manager.getFlag('a', { userId: 0 })).reason, 'SPLIT');
  assert.equal(manager.getValue('a', '', { organizationId: 'o' }), 'default');
});

test('weights are relative, and a rollout does not skew the variants inside it', (t) => {
  const split = (weights, percentage) => {
    const variants = weights.map((weight, at) => ({ key: `v${at}`, weight }));
    const flags = { a: { defaultValue: 'out', rules: [{ percentage, variants }] } };
    const manager = manage(t, { flags });
    return ids(4000).map((userId) => manager.getValue('a', '', { userId }));
  };
  const whole = split([25, 0, 75, 0], 100);
  assert.deepEqual(split([0.1, 0, 0.3, 0], 100), whole);
  assert.deepEqual([...new Set(whole)].sort(), ['v0', 'v2']);
  const half = split([1, 0, 3, 0], 50);
  assert.ok(half.every((value, at) => value === 'out' || value === whole[at]));
  const share = half.filter((value) => value === 'v0').length / half.length;
  assert.ok(Math.abs(share - 0.125) < 0.02, `${share}`);
});

test("a variant's value defaults to its key, and a payload comes only while on", async (t) => {
  const read = (variant) => {
    const rules = [{ variants: [{ key: 'k', weight: 1, ...variant }] }];
    const flags = { a: { defaultValue: 0, payload: { of: 'flag' }, rules } };
    return manage(t, { flags }).getFlag('a', { userId: 'u' });
  };
  const base = {
    enabled: true,
    value: 'k',
    payload: { of: 'flag' },
    reason: 'SPLIT',
    variant: 'k',
  };
  assert.deepEqual(await read({}), base);
  const own = { value: 2, payload: { of: 'variant' } };
  assert.deepEqual(await read(own), { ...base, ...own });
  const off = { ...base, enabled: false, value: null, payload: null };
  assert.deepEqual(await read({ value: null }), off);
});

test('requires gives the default unless those flags are on for this user', (t) => {
  const needs = (...requires) => ({ defaultValue: false, requires, rules: [{ value: true }] });
  const flags = { top: needs('middle', 'constant'), middle: needs('base'), constant: 'on' };
  const manager = manage(t, { flags: { ...flags, base: onFor({ x: 1 }) } });
  assert.deepEqual([manager.isOn('top', withX(1)), manager.isOn('top', withX(2))], [true, false]);

  const lacking = manage(t, { flags });
  assert.equal(lacking.isEnabled('middle').status, 'ready');
  assert.equal(lacking.isOn('top'), false);
  assert.match(
    lacking.getLastError().message,
    /flag "middle".*requires "base", which is not a flag/,
  );
});

test('requirements that fan out and join again are evaluated once each', (t) => {
  const flags = { '0a': true, '0b': true };
  for (let level = 1; level <= 32; level++) {
    const requires = [`${level - 1}a`, `${level - 1}b`, `${level - 1}a`];
    flags[`${level}a`] = { defaultValue: false, requires, rules: [{ value: true }] };
    flags[`${level}b`] = flags[`${level}a`];
  }
  const manager = manage(t, { flags: { ...flags, over: { defaultValue: 1, requires: ['32a'] } } });
  assert.equal(manager.isOn('32a'), true);
  assert.match(manager.getLastError().message, /flag "over".*limit of 32 levels/);
});

test('enabled: false is off and the default for all, and fails what requires it', async (t) => {
  const killed = { defaultValue: 5, enabled: false, payload: {}, rules: [{ value: 9 }] };
  const after = { defaultValue: false, requires: ['killed'], rules: [{ value: true }] };
  const manager = manage(t, { flags: { killed, after } });
  const expected = { enabled: false, value: 5, payload: null, reason: 'DISABLED' };
  assert.deepEqual(await manager.getFlag('killed', { userId: 'u' }), expected);
  assert.equal(manager.isOn('after'), false);
});

test('every kind of read answers at once for any user, from a long list too', async (t) => {
  const manager = manage(t, { flags: { a: onFor({ userId: { in: ids(100_000) } }) } });
  for (const [userId, on] of [
    ['user-99999', true],
    ['user-100000', false],
  ]) {
    assert.deepEqual(manager.isEnabled('a', { userId }), {
      on,
      status: 'ready',
      loading: false,
      value: on,
    });
    assert.equal((await manager.forUser({ userId })).isOn('a'), on);
  }
  const { requests, misses, cacheSize } = manager.stats();
  assert.deepEqual([requests, misses, cacheSize], [0, 0, 0]);
});

test('rules given as an object are read at the call, and updateConfig replaces them', (t) => {
  const flags = { a: 1 };
  const manager = manage(t, { flags });
  flags.a = 2;
  assert.equal(manager.getValue('a'), 1);
  manager.updateConfig({ flags });
  assert.equal(manager.getValue('a'), 2);
});

test('a condition on undefined, as from an unset variable, does not match everybody', (t) => {
  const $segments = { staff: { email: undefined } };
  for (const match of [
    { email: undefined },
    { email: { endsWith: undefined, exists: true } },
    { email: () => false },
    { $any: [{ email: undefined }] },
    { $segment: 'staff' },
  ]) {
    let manager;
    try {
      manager = manage(t, { flags: { $segments, admin: onFor(match) } });
    } catch (error) {
      assert.match(String(error), /TypeError: .*undefined/);
      continue;
    }
    assert.equal(manager.isOn('admin', { email: 'anybody@example.com' }), false);
  }
});

test('in flags, an undefined default is off, and a Map or a Set keeps its members', (t) => {
  const flags = {
    unset: { defaultValue: undefined, description: 'a' },
    mapped: onFor(new Map([['userId', new Set(['a'])]])),
    list: { defaultValue: new Set([1]) },
  };
  const manager = manage(t, { flags });
  const on = ['a', 'b'].map((userId) => manager.isOn('mapped', { userId }));
  assert.deepEqual(
    [manager.isOn('unset'), on, manager.getValue('list')],
    [false, [true, false], [1]],
  );
});
