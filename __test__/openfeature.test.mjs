import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { OpenFeature, ProviderEvents } from '@openfeature/server-sdk';
import { HalyardProvider } from 'halyard-flags/openfeature';
import { flagFile, save } from './support/rules.mjs';
import { manage, result, send, startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

/** A client of a domain of its own, with the events that it has heard. */
async function connect(t, manager) {
  const domain = randomUUID();
  const provider = new HalyardProvider(manager);
  const client = OpenFeature.getClient(domain);
  t.after(() => provider.onClose());
  const starting = OpenFeature.setProviderAndWait(domain, provider);
  const heard = [];
  for (const name of ['Ready', 'Error', 'ConfigurationChanged']) {
    provider.events.addHandler(ProviderEvents[name], () => heard.push(name));
  }
  return { client, provider, heard, failure: await starting.catch((error) => error) };
}

const brief = ({ value, reason, errorCode }) => [value, errorCode ?? reason];

test('each type resolves with its reason and variant', async (t) => {
  const flags = {
    on: true,
    limit: { defaultValue: 0, rules: [{ match: { plan: 'pro' }, value: 100 }] },
    hero: { defaultValue: 'a', rules: [{ variants: [{ key: 'b', weight: 1, value: 'Bold' }] }] },
    layout: { columns: 2 },
    list: [1, 2],
    killed: { defaultValue: true, enabled: false },
  };
  const { client, failure } = await connect(t, manage(t, { flags }));
  assert.equal(failure, undefined);
  assert.equal(client.providerStatus, 'READY');
  assert.equal(client.metadata.providerMetadata.name, 'halyard');
  assert.deepEqual(await client.getStringDetails('hero', '', { targetingKey: 'u' }), {
    flagKey: 'hero',
    value: 'Bold',
    variant: 'b',
    reason: 'SPLIT',
    flagMetadata: { sourceReason: 'SPLIT' },
  });
  const read = await Promise.all([
    client.getBooleanDetails('on', false),
    client.getBooleanDetails('killed', true),
    client.getNumberDetails('limit', 1),
    client.getNumberDetails('limit', 1, { plan: 'pro' }),
    client.getObjectDetails('layout', {}),
    client.getObjectDetails('list', []),
  ]);
  assert.deepEqual(read.map(brief), [
    [true, 'STATIC'],
    [false, 'DISABLED'],
    [0, 'DEFAULT'],
    [100, 'TARGETING_MATCH'],
    [{ columns: 2 }, 'STATIC'],
    [[1, 2], 'STATIC'],
  ]);
});

test("a failed read gives the caller's default and OpenFeature's code", async (t) => {
  const flags = { text: 'a', off: false, broken: { rules: [] } };
  const manager = manage(t, { flags, defaults: { missing: 'from defaults' } });
  const { client, failure } = await connect(t, manager);
  assert.equal(failure, undefined, 'one broken flag does not fail the start');
  const read = await Promise.all([
    client.getStringDetails('missing', 'mine'),
    client.getBooleanDetails('text', true),
    client.getNumberDetails('text', 7),
    client.getObjectDetails('text', [7]),
    client.getBooleanDetails('broken', true),
    client.getStringDetails('text', 'mine', { teamId: ['no id'] }),
    client.getStringDetails('', 'mine'),
    client.getStringDetails('off', 'mine'),
    client.getBooleanDetails('off', true),
  ]);
  assert.deepEqual(read.map(brief), [
    ['mine', 'FLAG_NOT_FOUND'],
    [true, 'TYPE_MISMATCH'],
    [7, 'TYPE_MISMATCH'],
    [[7], 'TYPE_MISMATCH'],
    [true, 'PARSE_ERROR'],
    ['mine', 'INVALID_CONTEXT'],
    ['mine', 'GENERAL'],
    ['mine', 'STATIC'],
    [false, 'STATIC'],
  ]);
  const again = async () => brief(await client.getStringDetails('text', 'mine'));
  manager.updateConfig({ isPending: true });
  assert.deepEqual(await again(), ['mine', 'PROVIDER_NOT_READY']);
  manager.updateConfig({ isPending: false, disabled: true });
  assert.deepEqual(await again(), ['mine', 'DEFAULT']);
  assert.deepEqual(brief(await client.getBooleanDetails('text', true)), [true, 'DEFAULT']);
  manager.destroy();
  assert.deepEqual(await again(), ['mine', 'PROVIDER_FATAL']);
});

test('a context becomes a user, and an empty one is the default user', async (t) => {
  const service = await startService(t, { a: true });
  const { client } = await connect(t, service.manager({ user: { userId: 'default' } }));
  const fields = { email: 'u@example.com', organizationId: 'o', teamId: 't' };
  const context = { targetingKey: 'u', ...fields, seats: 0, since: new Date(0), geo: { c: 'NZ' } };
  for (const given of [context, { userId: 'named' }, { anonymousId: 'anon' }, {}]) {
    assert.equal(await client.getBooleanValue('a', false, given), true);
  }
  const properties = { seats: 0, since: '1970-01-01T00:00:00.000Z', geo: { c: 'NZ' } };
  assert.deepEqual(
    service.bodies.map(({ clientId, keys, ...user }) => user),
    [
      { userId: 'u', ...fields, properties },
      { userId: 'named' },
      { userId: 'anon' },
      { userId: 'default' },
    ],
  );
});

test("Databuddy's reasons become OpenFeature's, and others pass", async (t) => {
  const reasons = {
    USER_RULE_MATCH: 'TARGETING_MATCH',
    TARGET_GROUP_MATCH: 'TARGETING_MATCH',
    MULTIVARIANT_EVALUATED: 'SPLIT',
    ROLLOUT_ENABLED: 'SPLIT',
    ROLLOUT_DISABLED: 'SPLIT',
    BOOLEAN_DEFAULT: 'DEFAULT',
    DEPENDENCY_NOT_SATISFIED: 'DEFAULT',
    SOMETHING_NEW: 'SOMETHING_NEW',
  };
  const flags = Object.keys(reasons).map((reason) => [reason, () => result(true, { reason })]);
  const service = await startService(t, Object.fromEntries(flags));
  const { client } = await connect(t, service.manager());
  for (const [sourceReason, expected] of Object.entries(reasons)) {
    const { reason, flagMetadata } = await client.getBooleanDetails(sourceReason, false);
    assert.deepEqual([reason, flagMetadata], [expected, { sourceReason }]);
  }
});

test("an OFREP answer with no value gives the caller's default", async (t) => {
  const service = await startService(t);
  service.intercept = ({ path }, response) => {
    const key = path.split('/').pop();
    send(response, 200, { key, reason: 'DISABLED', ...(key === 'off' && { value: false }) });
  };
  const { client } = await connect(t, manage(t, { ofrepUrl: service.url }));
  assert.deepEqual(brief(await client.getBooleanDetails('bare', true)), [true, 'DISABLED']);
  assert.deepEqual(brief(await client.getBooleanDetails('bare', false)), [false, 'DISABLED']);
  assert.deepEqual(brief(await client.getNumberDetails('bare', 3)), [3, 'DISABLED']);
  assert.deepEqual(brief(await client.getBooleanDetails('off', true)), [false, 'DISABLED']);
});

test('with no cache, no value is still told from false, and defaults play no part', async (t) => {
  const service = await startService(t);
  service.intercept = ({ path }, response) => {
    const key = path.split('/').pop();
    send(response, 200, { key, reason: 'DEFAULT', ...(key === 'off' && { value: false }) });
  };
  const config = { ofrepUrl: service.url, maxCacheSize: 0, defaults: { text: 'declared' } };
  const { client } = await connect(t, manage(t, config));
  assert.equal(await client.getBooleanValue('bare', true), true);
  assert.equal(await client.getBooleanValue('off', true), false);
  assert.equal(await client.getStringValue('text', 'mine'), 'mine');
});

test('a value of another type is no exposure', async (t) => {
  const exposed = [];
  const flags = { text: 'a', list: [1] };
  const { client } = await connect(
    t,
    manage(t, { flags, onExposure: ({ key }) => exposed.push(key) }),
  );
  await client.getNumberValue('text', 1);
  assert.deepEqual([await client.getObjectValue('list', {}), exposed], [[1], ['list']]);
});

test('an outage is one error event, stale values serve, and recovery is a ready event', async (t) => {
  const service = await startService(t, { a: 'good' });
  const { client, heard } = await connect(t, service.manager({ cacheTtl: 1 }));
  const read = async (key) => brief(await client.getStringDetails(key, '', { targetingKey: 'u' }));
  await read('a');
  service.fail(500);
  await until(async () => (await read('a'))[1] === 'STALE');
  assert.deepEqual(await read('a'), ['good', 'STALE']);
  assert.deepEqual(await read('b'), ['', 'GENERAL']);
  assert.equal(client.providerStatus, 'ERROR');
  service.intercept = undefined;
  await until(async () => (await read('a'))[1] === 'TEST');
  assert.equal(client.providerStatus, 'READY');
  assert.deepEqual(heard, ['Error', 'Ready']);
});

test('a failed start rejects, and the provider recovers by itself', async (t) => {
  const flagsFile = flagFile(t, '{');
  const { client, failure, heard } = await connect(t, manage(t, { flagsFile }));
  assert.match(failure.message, /^INVALID_RULES: .*line 1/);
  assert.equal(client.providerStatus, 'ERROR');
  save(flagsFile, { a: true });
  await until(() => client.providerStatus === 'READY');
  assert.equal(await client.getBooleanValue('a', false), true);
  assert.deepEqual(heard, ['Ready', 'ConfigurationChanged']);
});

test('a change of rules is an event, even if it touches only other users', async (t) => {
  const only = (userId) => ({
    a: { defaultValue: false, rules: [{ match: { userId }, value: true }] },
  });
  const flagsFile = flagFile(t, only('x'));
  const { client, heard } = await connect(t, manage(t, { flagsFile }));
  save(flagsFile, only('y'));
  await until(() => heard.length > 0);
  assert.equal(await client.getBooleanValue('a', false, { targetingKey: 'y' }), true);
  save(flagsFile, '{');
  await until(() => heard.length > 1);
  assert.deepEqual(heard, ['ConfigurationChanged', 'Error']);
});

test('with a service, a changed value is an event and a first read is none', async (t) => {
  const service = await startService(t, { a: 1 });
  const manager = service.manager();
  const { client, heard } = await connect(t, manager);
  await client.getNumberValue('a', 0);
  await manager.refresh();
  assert.deepEqual(heard, []);
  service.flags.a = 2;
  await manager.refresh();
  assert.deepEqual(heard, ['ConfigurationChanged']);
});

test('closing stops the events and leaves the manager usable', async (t) => {
  const manager = manage(t, { flags: { a: 1 } });
  const { client, provider, heard } = await connect(t, manager);
  manager.setOverride('a', { value: 2 });
  assert.deepEqual(brief(await client.getNumberDetails('a', 0)), [2, 'STATIC']);
  await provider.onClose();
  manager.setOverride('a', { value: 3 });
  assert.deepEqual(heard, ['ConfigurationChanged']);
  assert.equal(manager.getValue('a'), 3);
});

test('it loads from CommonJS, and refuses what is no manager', async (t) => {
  const { HalyardProvider: Provider } = createRequire(import.meta.url)('halyard-flags/openfeature');
  const provider = new Provider(manage(t, { flags: { a: 1 } }));
  assert.equal((await provider.resolveNumberEvaluation('a', 0, {})).value, 1);
  assert.throws(() => new Provider({ flags: {} }), /TypeError: .*needs a manager/);
});
