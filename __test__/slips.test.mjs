// Reads that are valid and not what was meant, and ways to hold a manager that must work.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createFlagsClient } from 'halyard-flags/client';
import { createRequestFlags } from 'halyard-flags/http';
import { createTestFlags } from 'halyard-flags/testing';
import { reactive } from 'vue';
import { startCollector } from './support/collector.mjs';
import { manageLogged } from './support/rules.mjs';
import { manage, result, startService } from './support/service.mjs';

const MEANT = '[halyard] flag "reprots": there is no such flag; did you mean "reports"?';

function inProduction(t) {
  process.env.NODE_ENV = 'production';
  t.after(() => delete process.env.NODE_ENV);
}

test('an unknown key warns once, with the nearest, however it is read', async (t) => {
  const service = await startService(t, { reports: true });
  const remote = { clientId: 'c', apiUrl: service.url, timeout: 30_000 };
  const reads = [
    (flags) => flags.getFlag('reprots'),
    async (flags) => (await flags.forUser()).isOn('reprots'),
    (flags) => createRequestFlags(flags).getValue('reprots', 1),
  ];
  for (const source of [{ flags: { reports: true } }, remote]) {
    for (const read of reads) {
      const flags = manageLogged(t, source);
      await flags.getFlag('reports');
      await read(flags);
      await read(flags);
      assert.deepEqual(await flags.warnings(), [MEANT]);
    }
  }
});

test('defaults, paths and looking do not warn, and made-up keys warn within a bound', async (t) => {
  const flags = manageLogged(t, { flags: { config: { url: 'a' } }, defaults: { reports: false } });
  for (const key of ['reports', 'config.url', '']) flags.isOn(key);
  flags.explain('other');
  flags.isOn('reprots');
  flags.isOn('zzz');
  assert.deepEqual(await flags.warnings(), [
    MEANT,
    '[halyard] flag "zzz": there is no such flag; it reads as off',
  ]);
  for (let key = 0; key < 10_000; key++) flags.isOn(`key-${key}`);
  assert.equal((await flags.warnings()).length, 51);
});

test("a user as getValue's fallback warns, in development", async (t) => {
  const read = (flags) => {
    flags.getValue('contact', { email: 'fallback' });
    flags.getValue('contact', { colour: 'red' });
    flags.getValue('limit', { userId: 1 }, { userId: 1 });
    flags.getValue('limit', { userId: 1 });
    return flags.warnings();
  };
  const config = { flags: { limit: 1, contact: { email: 'help@example.com' } } };
  const warnings = await read(manageLogged(t, config));
  assert.match(warnings.join('\n'), /^.*"limit".*write getValue\(key, fallback, user\)$/);
  inProduction(t);
  assert.deepEqual(await read(manageLogged(t, config)), []);
});

test('an id in place of a user warns, and a destructured manager says what is wrong', async (t) => {
  const flags = manageLogged(t, { flags: { a: true } });
  for (const userId of ['secret-1', 'secret-2']) flags.isOn('a', userId);
  assert.deepEqual(await flags.warnings(), [
    '[halyard] flag "a": a user is an object, not a string; write { userId }',
  ]);
  const { isOn } = flags;
  assert.throws(() => isOn('a'), /as in manager\.isOn/);
});

test('a key that the server does not send warns once, in development', (t) => {
  const warn = t.mock.method(console, 'warn', () => {});
  const client = createFlagsClient({ snapshot: { flags: { sent: result(true) } } });
  for (const key of ['sent', 'unsent', 'unsent']) client.isOn(key);
  createFlagsClient({ url: '/still-loading' }).isOn('later');
  inProduction(t);
  client.isOn('other');
  assert.equal(warn.mock.callCount(), 1);
  assert.match(warn.mock.calls[0].arguments[0], /"unsent".*does not send it.*\["sent"\]/);
});

test("a user's flags can be destructured", async (t) => {
  const flags = manage(t, { flags: { a: { defaultValue: 'on', payload: { b: 1 } } } });
  const { isOn, getFlag, getValue, getVariant, getPayload, pick } = await flags.forUser();
  assert.deepEqual(
    [
      isOn('a'),
      getFlag('a').value,
      getValue('a'),
      getVariant('a', ''),
      getPayload('a'),
      pick(['a']).a.value,
    ],
    [true, 'on', 'on', 'on', { b: 1 }, 'on'],
  );
  const { isEnabled, all } = createRequestFlags(flags);
  assert.deepEqual([await isEnabled('a'), (await all()).isOn('a')], [true, true]);
});

const proxies = {
  plain: (target) => new Proxy(target, {}),
  lazy: (target) => new Proxy({}, { get: (_, name) => target[name] }),
  reactive,
};

for (const [kind, wrap] of Object.entries(proxies)) {
  test(`every method works behind a ${kind} proxy`, async (t) => {
    const collector = await startCollector(t);
    const managers = [
      manage(t, { flags: { a: true } }),
      createTestFlags({}, { always: { boolean: true } }),
    ];
    const operands = {
      updateUser: [{}],
      updateConfig: [{}],
      setOverride: ['b', null],
      getFlags: [['a']],
      setGlobalProperties: [{}],
      addMiddleware: [(event) => event],
      track: [{ name: 'a' }],
    };
    for (const manager of managers.map(wrap)) {
      assert.deepEqual(
        [manager.isOn('a'), await createRequestFlags(manager).getValue('a')],
        [true, true],
      );
    }
    for (const target of [
      managers[0],
      collector.client({ logger: { debug() {}, warn() {}, error() {} } }),
    ]) {
      const names = Object.getOwnPropertyNames(Object.getPrototypeOf(target)).slice(1);
      for (const name of names) await wrap(target)[name](...(operands[name] ?? ['a']));
    }
    assert.deepEqual(
      collector.events.map(({ name }) => name),
      ['a'],
    );
  });
}
