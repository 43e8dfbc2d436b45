import assert from 'node:assert/strict';
import { test } from 'node:test';
import { onFor, row } from './support/rules.mjs';
import { manage, result, startService } from './support/service.mjs';
import { sleep } from './support/wait.mjs';

const trace = ({ result, age, ...rest }) => rest;

test('it names the rule, the bucket and the unmet requirement', (t) => {
  const rules = [
    { match: { plan: 'pro' }, value: 'pro' },
    { percentage: 65, value: 'rollout' },
  ];
  const flags = {
    'new-checkout': { defaultValue: 'default', requires: ['gate'], rules },
    gate: onFor({ userId: { exists: true } }),
  };
  const manager = manage(t, { flags });
  const skipped = [{ rule: 'rules[0]', cause: 'plan is absent' }];
  const cases = [
    [{ userId: 'user-1', properties: { plan: 'pro' } }, 'pro', { rule: 'rules[0]' }],
    [{ userId: 'user-2' }, 'rollout', { rule: 'rules[1]', bucket: 60.13, skipped }],
    [{ userId: 'user-1' }, 'default', { bucket: 69.63, skipped }],
    [{}, 'default', { unmetRequirement: 'gate' }],
  ];
  for (const [user, value, expected] of cases) {
    const explanation = manager.explain('new-checkout', user);
    assert.deepEqual(trace(explanation), { source: 'rules', ...expected });
    assert.equal(explanation.result.value, value);
    assert.equal(manager.getValue('new-checkout', '', user), value);
  }
});

test('it says which condition failed, or that an id is missing, and quotes no value', (t) => {
  const $segments = { staff: { email: { endsWith: '@example.com' } } };
  const causes = [
    [{ plan: 'pro' }, 'plan has another value'],
    [{ plan: 'secret', seats: { gte: 10 } }, 'seats fails gte'],
    [{ plan: { notIn: ['secret'] } }, 'plan fails notIn'],
    [{ plan: { exists: false } }, 'plan is present'],
    [{ plan: { gt: 1 } }, 'plan is a text, and the rule needs a number'],
    [{ $not: { seats: 2 } }, 'the conditions of $not hold'],
    [{ $now: { gte: '2999-01-01' } }, '$now is too early'],
    [{ $now: { lt: '2001-01-01' } }, '$now is too late'],
    [
      { $any: [{ $segment: 'staff' }, { seats: 3 }] },
      'no choice of $any holds (not in segment staff (email is absent), seats has another value)',
    ],
    [{}, 'the user has no id'],
  ];
  const rules = causes.map(([match]) => ({ match, percentage: 100, by: 'teamId', value: true }));
  const manager = manage(t, { flags: { $segments, a: { defaultValue: false, rules } } });
  const properties = { plan: 'secret', seats: 2 };
  assert.deepEqual(
    manager.explain('a', { properties }).skipped,
    causes.map(([, cause], at) => ({ rule: `rules[${at}]`, cause })),
  );
  assert.equal(manager.explain('a', { userId: 'u', properties }).missingBy, 'teamId');
  assert.equal(manager.explain('a', { teamId: 't', properties }).missingBy, undefined);
});

test('it names a required flag that does not exist', (t) => {
  const manager = manage(t, { flags: { a: { defaultValue: false, requires: ['missing'] } } });
  assert.equal(manager.explain('a').unmetRequirement, 'missing');
});

test("it names a rule of Databuddy's target groups", (t) => {
  const rules = [{ type: 'email', operator: 'ends_with', value: '.org', enabled: true }];
  const manager = manage(t, { flags: [row('a', { targetGroups: [{ rules: [] }, { rules }] })] });
  assert.equal(manager.explain('a', { email: 'a@example.org' }).rule, 'targetGroups[1].rules[0]');
});

test('with a service it shows the cache and its age, and is no read', async (t) => {
  const service = await startService(t, { a: 1 });
  const exposures = [];
  const manager = service.manager({ staleTime: 0, onExposure: (seen) => exposures.push(seen) });
  const user = { userId: 'u' };
  const nothing = { result: null, source: 'none', age: null };
  assert.deepEqual(manager.explain('a', user), nothing);
  await manager.fetchAllFlags(user);
  const stats = manager.stats();
  await sleep(60);
  const { age, ...rest } = manager.explain('a', user);
  assert.deepEqual(rest, { result: result(1), source: 'cache' });
  assert.ok(age >= 40, `${age}`);
  assert.deepEqual(manager.explain('a', { userId: 'other' }), nothing);
  await manager.flush();
  assert.deepEqual([manager.stats(), service.requests.length, exposures], [stats, 1, []]);
});

test('it gives what a read would, for overrides, bad input and a manager out of use', async (t) => {
  const manager = manage(t, { flags: { a: 1, broken: { rules: [] } }, defaults: { missing: 2 } });
  const agrees = async (...read) =>
    assert.deepEqual(manager.explain(...read).result, await manager.getFlag(...read));
  for (const key of ['missing', 'broken', '', undefined]) await agrees(key);
  await agrees('a', 'no user');
  manager.setOverride('a', { value: 3 });
  assert.equal(manager.explain('a').source, 'override');
  await agrees('a');
  manager.updateConfig({ disabled: true });
  await agrees('missing');
  manager.destroy();
  await agrees('a');
});
