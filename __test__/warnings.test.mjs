// What keeps its result and gets a message: at load, and at reads.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { flagsMiddleware } from 'halyard-flags/express';
import { startProgram } from './support/program.mjs';
import { flagFile, manageLogged, onFor, save } from './support/rules.mjs';

const AMBIGUOUS = [
  ['false', /the text "false" is on.*write false/],
  [' Off', /the text "Off" is on/],
  ['true', /no boolean; write true/],
  [{ enabled: true, rolloutPercentage: 30 }, /on for everybody, and "rolloutPercentage" has no/],
  [{ enabled: true, allowed_users: ['a'] }, /"allowed_users" has no effect/],
  [{ enabled: true, match: { plan: 'pro' } }, /"match" has no effect/],
  [{ enabled: true, onlyUsers: ['a'] }, /"onlyUsers" has no effect/],
  [[{ match: {}, value: true }], /constant list.*put its rules in "rules"/],
  [`$\{ENABLE_CHAT}`, /variables are not filled in/],
  [{ defaultValue: 0, rules: [{ by: 'teamId', value: 1 }] }, /"by" has no effect/],
  [{ staging: true, production: false }, /"staging" has no effect.*match on "environment"/],
  [{ defualtValue: false }, /"defualtValue" is not "defaultValue"/],
  [{ enabled: 'false' }, /"enabled" does not turn it off/],
  [{ enabled: 0 }, /"enabled" does not turn it off/],
  [{ isEnabled: false }, /"isEnabled" does not turn it off/],
  [{ disabled: true }, /"disabled" does not turn it off/],
  [{ state: 'DISABLED' }, /"state" does not turn it off/],
  [{ value: 5, description: 'a' }, /the whole object, and not its "value"/],
  [{ a: { defaultValue: false } }, /such as "a", are not flags; move them to the top/],
  [{ a: { b: { defaultValue: false } } }, /"f\.a\.b" is inside a constant/],
  [{ a: 'false' }, /at "f\.a", the text "false" is on/],
  [{ a: { enabled: true, percentage: 5 } }, /at "f\.a", .*"percentage" has no effect/],
  [{ defaultValue: 'false' }, /the text "false" is on/],
  [{ defaultValue: 1, requires: ['other'] }, /gives its "defaultValue", which is on/],
  [{ defaultValue: 1, metadata: { expires: '2020-03-01' } }, /expired on 2020-03-01; remove/],
  [{ defaultValue: 1, metadata: { expires: 'soon' } }, /"expires" is not a date/],
  ...[
    [{ $now: { gte: '2020-01-01T09:00' } }, /read as UTC/],
    [{ appVersion: { gte: 2.1 } }, /as numbers 2\.10 is less than 2\.9/],
    [{ 'device.ios': { gte: 17.4 } }, /put a version in quotes/],
    [{ plan: 'pro', percentage: 10 }, /"percentage" is a property that the user must have/],
    [{ $segments: 'beta' }, /did you mean "\$segment"/],
    [{ email: '*@example.com' }, /use an operator such as "endsWith"/],
    [{ a: { matches: '\bqa' } }, /a backspace/],
    [{ a: { matches: '/a/i' } }, /slashes are part of the pattern/],
    [{ city: ['Zu\u0308rich'] }, /an accent apart from its letter/],
    [{ city: { endsWith: 'a\u00a0' } }, /a no-break or invisible space/],
    [{ 'properties.plan': 'a' }, /write "plan"/],
  ].map(([match, cause]) => [{ ...onFor(match), defaultValue: true }, cause]),
];

for (const [f, cause] of AMBIGUOUS) {
  test(`stays on, with a warning: ${JSON.stringify(f)}`, async (t) => {
    const manager = manageLogged(t, { flags: { f, other: true } });
    const [warning, ...more] = await manager.warnings();
    assert.match(warning, /^\[halyard\] flag "f", line 1, column \d+: /);
    assert.match(warning, cause);
    assert.deepEqual([more, manager.getLastError(), manager.errors], [[], null, []]);
    assert.equal(manager.isOn('f'), true);
  });
}

const DOCUMENTS = [
  [{ version: 1, flags: { a: false } }, /flag "flags".*such as "a", are not flags/],
  [{ feature_toggles: { a: { enabled: false } } }, /such as "a", are not flags/],
  [{ features: [{ name: 'a', enabled: false }], b: 1 }, /items of this list are not flags/],
  [{ production: { a: false } }, /rules that match on "environment"/],
  [{ a: { defaultValue: true }, enabled: false }, /"enabled" at the top is a flag of its own/],
  [{ a: { defaultValue: 1 }, rules: [{ percentage: 5, value: 2 }] }, /"rules" at the top/],
  [{ a: 1, b: 0 }, /flag "b".*the number 0 is on/],
  [{ enableChat: 0, limit: 5 }, /flag "enableChat".*the number 0 is on/],
  [{ flags: { a: { state: 'ENABLED', variants: {} } } }, /flagd.*"ofrepUrl"/],
  [{ a: { variations: {}, defaultRule: {} } }, /GO Feature Flag.*"ofrepUrl"/],
  [{ namespace: 'a', flags: [{ key: 'a' }] }, /Flipt.*"ofrepUrl"/],
  [{ flagValues: { a: false } }, /LaunchDarkly.*"flagValues" to the top/],
  [{ flags: { a: { on: false, fallthrough: {} } } }, /LaunchDarkly/],
  [{ flags: { a: {} }, values: { a: { enabled: false } } }, /AWS AppConfig.*"values" to the top/],
  [{ FeatureManagement: { a: false } }, /Azure/],
  [{ feature_management: { feature_flags: [] } }, /Azure/],
  [{ parameters: { a: { defaultValue: { value: 'false' } } } }, /Firebase/],
  [{ f: { a: { t: 0, v: {} } } }, /ConfigCat/],
  [{ flags: { a: { flagType: 'boolean', defaultValue: false } } }, /OpenFeature CLI/],
];

for (const [flags, cause] of DOCUMENTS) {
  test(`one warning for the document ${JSON.stringify(flags)}`, async (t) => {
    const manager = manageLogged(t, { flags });
    const [warning, ...more] = await manager.warnings();
    assert.match(warning, cause);
    assert.deepEqual([more, manager.getLastError()], [[], null]);
  });
}

test("a list that is not Databuddy's is refused for what it is", (t) => {
  for (const [flags, cause] of [
    [['a', 'b'], /a flag file is an object/],
    [[{ key: 'a', enabled: true }], /no "status".*a flag file is an object/],
    [[{ feature: {}, feature_state_value: null }], /Flagsmith/],
    [[{ a: { treatment: 'on' } }], /Split/],
  ]) {
    assert.match(manageLogged(t, { flags }).getLastError().message, cause);
  }
});

test('ordinary constants and definitions get none', async (t) => {
  const flags = {
    ...{ on: true, off: false, none: null, retries: 0, one: '1', text: 'offer', list: ['off'] },
    ...{ a: { enabled: false }, b: { enabled: true, description: 'a' }, c: { default: false } },
    retry: { enabled: true, attempts: 3 },
    urls: { production: 'https://example.com', staging: 'https://example.org' },
    size: { value: 0, unit: 'MB' },
    discount: { percent: 10, code: 'A' },
    config: { api: { url: 'a', timeout: 0 }, logging: { level: 'off' }, beta: false },
    features: ['Fast', 'Small'],
    answer: { defaultValue: 'no', rules: [{ value: 'off' }] },
    data: { defaultValue: { staging: true, production: false } },
    after: { defaultValue: false, requires: ['on'], metadata: { expires: '2999-01-01' } },
  };
  assert.deepEqual(await manageLogged(t, { flags }).warnings(), []);
});

test("texts that YAML's authors meant as booleans get one, unless they are in quotes", async (t) => {
  const text =
    'a: off\nb:\n  defaultValue: no\nc:\n  defaultValue: "no"\nd: { country: NO }\ne: false,\n';
  const warnings = await manageLogged(t, { flagsFile: flagFile(t, text, 'f.yml') }).warnings();
  assert.equal(warnings.length, 3);
  assert.match(warnings[2], /flag "e", .*false, is a text/);
  assert.match(warnings[0], /f\.yml: flag "a", line 1, column 4: the text "off" is on/);
  assert.match(warnings[1], /f\.yml: flag "b", line 3, column 17: in YAML 1\.2, no is a text/);
});

const rollout = (by) => ({ defaultValue: false, rules: [{ percentage: 100, by, value: true }] });
const secret = (x) => ({ userId: 'secret', properties: { x } });
class Model {
  get plan() {
    return 'secret';
  }
}

const MISFITS = [
  [
    onFor({ plan: 'pro' }),
    { userId: 'secret', plan: 'secret' },
    /"plan".*move it into "properties"/,
  ],
  [onFor({ plan: 'pro' }), new Model(), /"plan".*move it into "properties"/],
  [onFor({ 'company.plan': 'pro' }), { company: { plan: 'secret' } }, /properties: \{ company \}/],
  [onFor({ email: 'a' }), { properties: { email: 'secret' } }, /field "email".*beside them/],
  [onFor({ environment: 'a' }), { properties: { environment: 'secret' } }, /to the manager/],
  [onFor({ environment: 'a' }), { environment: 'secret' }, /to the manager/],
  [onFor({ environment: 'a' }), {}, /the manager has none/],
  [onFor({ plan: 'a' }), { properties: new Headers({ plan: 'secret' }) }, /cannot be read/],
  [onFor({ 'x.plan': 'a' }), secret(new Model()), /"x\.plan".*cannot be read/],
  [onFor({ 'x.plan': 'a' }), secret(Promise.resolve()), /cannot be read, such as a promise/],
  [onFor({ 'x.id': 'a' }), secret([{ id: 'secret' }]), /"x\.id" meets a list/],
  [onFor({ x: 5 }), secret('secret'), /"x" is a text that.*as a number/],
  [onFor({ x: { notIn: ['5'] } }), secret([5]), /"x" is a list that.*as a text/],
  [onFor({ x: true }), secret('secret'), /as a boolean/],
  [onFor({ x: 'a' }), secret(Promise.resolve('secret')), /"x" is an object that/],
  [onFor({ x: { gte: '2027-01-01' } }), secret('secret'), /as a Date, an ISO date/],
  [onFor({ x: { gte: '2.10' } }), secret(2.1), /a number, in which 2\.1 and 2\.10 are one/],
  [rollout(), { id: 'secret' }, /rules\[0\] was skipped, since the user has no id/],
  [rollout('teamId'), secret(1), /by "teamId", which the user lacks/],
  [rollout('x'), secret({ id: 'secret' }), /share one bucket.*"x\.id"/],
];

const READS = [
  (manager, user) => manager.isOn('f', user),
  (manager, user) => manager.getFlag('f', user),
  async (manager, user) => (await manager.forUser(user)).isOn('f'),
  (manager, user) => {
    const request = { headers: {} };
    flagsMiddleware(manager, { user: () => user, anonymousId: !('id' in user) })(
      request,
      { append() {} },
      () => {},
    );
    return request.flags.isEnabled('f');
  },
  (manager, user) => [manager.updateUser(user), manager.isOn('f')],
  (manager, user) => [manager.updateConfig({ onExposure() {} }), manager.isOn('f', user)],
];

for (const [f, user, cause] of MISFITS) {
  test(`a read warns once: ${cause.source}`, async (t) => {
    for (const read of READS) {
      const manager = manageLogged(t, { flags: { f } });
      manager.explain('f', user);
      manager.getSnapshot();
      assert.deepEqual(await manager.warnings(), []);
      for (let i = 0; i < 3; i++) await read(manager, user);
      const [warning, ...more] = await manager.warnings();
      assert.match(warning, /^\[halyard\] flag "f": /);
      assert.match(warning, cause);
      assert.doesNotMatch(warning, /secret/);
      assert.deepEqual([more, manager.getLastError()], [[], null]);
    }
  });
}

test('users who fit, or simply lack an attribute, cause none', async (t) => {
  const matches = [{ plan: ['a', 1] }, { roles: 'a' }, { 'a.b': { gt: 1 } }, { constructor: 'a' }];
  const manager = manageLogged(t, { flags: { f: onFor({ $any: matches }) } });
  for (const user of [
    {},
    { userId: 'u', name: 'Pat', plan: undefined },
    { plan: 'b', properties: { plan: 'b', roles: [], a: { b: '0' } } },
    { properties: { plan: 2n, roles: [1, 'b', null], a: null } },
  ]) {
    manager.isOn('f', user);
  }
  assert.deepEqual(await manager.warnings(), []);
});

test('a misplaced attribute is found among many users who lack it, in a required flag', async (t) => {
  const top = { defaultValue: false, requires: ['f'] };
  const manager = manageLogged(t, { flags: { top, f: onFor({ plan: 'pro' }) } });
  for (let i = 0; i < 5000; i++) manager.isOn('top', {});
  for (let i = 0; i < 1000; i++) manager.isOn('top', { plan: 'pro' });
  assert.match((await manager.warnings()).join(), /^\[halyard\] flag "f": a rule names "plan"/);
});

test('a warning is not repeated by a reload, and their number is bounded', async (t) => {
  const flagsFile = flagFile(t, { a: 'off' });
  const manager = manageLogged(t, { flagsFile, pollInterval: 0 });
  save(flagsFile, { first: 1, a: 'off', b: 'no' });
  await manager.refresh();
  assert.equal((await manager.warnings()).length, 2);
  save(flagsFile, Object.fromEntries(Array.from({ length: 5000 }, (_, at) => [`f${at}`, 'off'])));
  await manager.refresh();
  const warnings = await manager.warnings();
  assert.equal(warnings.length, 51);
  assert.match(warnings.at(-1), /more warnings are left out; "halyard check"/);
});

test('with no logger they go to the console, once for all managers', async (t) => {
  const { stderr } = await startProgram(t, async () => {
    const { createServerFlagsManager } = await import('halyard-flags');
    for (let i = 0; i < 3; i++) createServerFlagsManager({ flags: { a: 'off' }, onError() {} });
  }).ended;
  assert.match(stderr, /^\[halyard\] flag "a", [^\n]*the text "off" is on[^\n]*\n$/);
});
