import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { OpenFeature, ProviderEvents } from '@openfeature/server-sdk';
import { Databuddy } from 'halyard-flags';
import { HalyardProvider } from 'halyard-flags/openfeature';
import { flagFile, save } from './support/rules.mjs';
import { manage, result, send, startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

/** A client of a domain of its own, with the events that it has heard: a name, or the changed keys. */
async function connect(t, manager, options) {
  const domain = randomUUID();
  const provider = new HalyardProvider(manager, options);
  const client = OpenFeature.getClient(domain);
  t.after(() => provider.onClose());
  const starting = OpenFeature.setProviderAndWait(domain, provider);
  const heard = [];
  for (const name of ['Ready', 'Stale', 'Error', 'ConfigurationChanged']) {
    provider.events.addHandler(ProviderEvents[name], (details) =>
      heard.push(details?.flagsChanged?.toSorted() ?? name),
    );
  }
  const failure = await starting.catch((error) => error);
  await nextTurn();
  return { client, provider, heard, failure };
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
  assert.equal(client.providerStatus, 'FATAL');
  assert.equal((await connect(t, manager)).client.providerStatus, 'FATAL');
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

test('an outage is one stale event, stale values serve, and recovery is a ready event', async (t) => {
  const service = await startService(t, { a: 'good' });
  const { client, heard } = await connect(t, service.manager({ cacheTtl: 1 }));
  const read = async (key) => brief(await client.getStringDetails(key, '', { targetingKey: 'u' }));
  await read('a');
  service.fail(503);
  await until(async () => (await read('a'))[1] === 'STALE');
  assert.deepEqual(await read('a'), ['good', 'STALE']);
  assert.deepEqual(await read('b'), ['', 'GENERAL']);
  assert.equal(client.providerStatus, 'STALE');
  service.intercept = undefined;
  await until(async () => (await read('a'))[1] === 'TEST');
  assert.equal(client.providerStatus, 'READY');
  assert.deepEqual(heard, ['Stale', 'Ready']);
});

test('a failed start rejects, and the provider recovers by itself', async (t) => {
  const flagsFile = flagFile(t, '{');
  const { client, failure, heard } = await connect(t, manage(t, { flagsFile }));
  assert.match(failure.message, /^INVALID_RULES: .*line 1/);
  assert.equal(client.providerStatus, 'ERROR');
  save(flagsFile, { a: true });
  await until(() => client.providerStatus === 'READY');
  assert.equal(await client.getBooleanValue('a', false), true);
  assert.deepEqual(heard, ['Ready', ['a']]);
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
  assert.deepEqual(heard, [['a'], 'Stale']);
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
  assert.deepEqual(heard.splice(0), [['a']]);
  service.flags = { b: 1 };
  await manager.refresh();
  assert.deepEqual(heard.splice(0), [['a', 'b']]);
  await manager.refresh(true);
  assert.deepEqual(heard, [], 'leaving the cache is no change');
  service.flags.b = 2;
  await manager.refresh(true);
  assert.deepEqual(heard, [['b']]);
});

test('flagsChanged names the flags that an edit reaches, and no others', async (t) => {
  const when = (match) => ({ defaultValue: false, rules: [{ match, value: true }] });
  const rules = {
    $segments: { staff: { userId: 'x' }, insiders: { $segment: 'staff' } },
    direct: when({ $not: { $not: { $segment: 'insiders' } } }),
    dependent: { ...when({ plan: 'pro' }), requires: ['direct'] },
    stage: when({ environment: 'staging', userId: 'x' }),
    other: when({ userId: 'x' }),
    theme: { a: 1, b: 2 },
  };
  const flagsFile = flagFile(t, rules);
  const manager = manage(t, { flagsFile, pollInterval: 0 });
  const { client, heard } = await connect(t, manager);
  const after = async (change) => {
    await change();
    await manager.refresh();
    await nextTurn();
    return heard.splice(0);
  };
  const edit = (changes) => after(() => save(flagsFile, Object.assign(rules, changes)));
  assert.deepEqual(await edit({ $segments: { ...rules.$segments, staff: { userId: 'y' } } }), [
    ['dependent', 'direct'],
  ]);
  assert.deepEqual(await edit({ theme: { b: 2, a: 1 } }), []);
  const laidOut = `// a comment\n${JSON.stringify(rules, null, 8)}`;
  assert.deepEqual(await after(() => save(flagsFile, laidOut)), []);
  assert.deepEqual(await edit({ theme: undefined, added: false }), [['added', 'theme']]);
  assert.deepEqual(await after(() => manager.updateConfig({ environment: 'staging' })), [
    ['stage'],
  ]);

  assert.deepEqual(await edit({ other: { rules: 1 } }), [], 'its last good version serves');
  assert.equal(client.providerStatus, 'READY');
  assert.deepEqual(await after(() => manager.setOverride('other', { value: false })), [['other']]);
  assert.deepEqual(await edit({ other: when({ userId: 'z' }) }), []);
  assert.deepEqual(await after(() => manager.setOverride('other', null)), [['other']]);
});

test('a context with both ids reaches OFREP with both, and others with targetingKey', async (t) => {
  const context = { targetingKey: 'account', userId: 7 };
  const ofrep = await startService(t);
  ofrep.intercept = ({ body }, response) => send(response, 200, { value: body.context });
  const exposed = [];
  const manager = manage(t, { ofrepUrl: ofrep.url, onExposure: ({ user }) => exposed.push(user) });
  const { client } = await connect(t, manager);
  const posing = { targetingKey: 'account', '\xff': 'x', '\ud800': 'x' };
  for (const given of [context, { ...context, userId: 'other', plan: 'pro' }]) {
    assert.deepEqual(await client.getObjectValue('echo', {}, given), given);
  }
  assert.deepEqual(exposed[0], { userId: 'account' });
  assert.equal((await client.getObjectValue('echo', {}, posing)).userId, 'account');

  const databuddy = await startService(t, { a: true });
  await (await connect(t, databuddy.manager())).client.getBooleanValue('a', false, context);
  assert.deepEqual(databuddy.bodies, [{ clientId: 'test', keys: ['a'], userId: 'account' }]);
  const flags = {
    a: { defaultValue: false, rules: [{ match: { userId: 'account' }, value: true }] },
  };
  const local = await connect(t, manage(t, { flags }));
  assert.equal(await local.client.getBooleanValue('a', false, context), true);
});

test("OFREP's metadata is the flag's metadata", async (t) => {
  const service = await startService(t);
  service.fail(200, { value: true, reason: 'STATIC', metadata: { version: '1.0', share: 0.5 } });
  const { client } = await connect(t, manage(t, { ofrepUrl: service.url }));
  const { flagMetadata } = await client.getBooleanDetails('a', false);
  assert.deepEqual(flagMetadata, { version: '1.0', share: 0.5, sourceReason: 'STATIC' });
});

test("one context's or one flag's failure has its own code, and is no event", async (t) => {
  for (const [status, errorCode, expected = errorCode] of [
    [400, 'TARGETING_KEY_MISSING'],
    [400, 'INVALID_CONTEXT'],
    [400, 'PARSE_ERROR'],
    [200, 'GENERAL'],
    [200, 'TYPE_MISMATCH'],
    [400, 'PROVIDER_FATAL', 'GENERAL'],
    [403, undefined, 'GENERAL'],
    [500, 'GENERAL'],
  ]) {
    const service = await startService(t);
    service.fail(status, { key: 'a', errorCode, errorDetails: 'for u@example.com' });
    const { client, heard } = await connect(t, manage(t, { ofrepUrl: service.url }));
    const details = await client.getNumberDetails('a', 1, { targetingKey: 'u' });
    await nextTurn();
    assert.deepEqual([brief(details), client.providerStatus, heard], [[1, expected], 'READY', []]);
    assert.doesNotMatch(details.errorMessage, /example/);
  }
});

test('a refused default user does not fail the start, and a refused token does', async (t) => {
  for (const [status, expected] of [
    [400, 'READY'],
    [401, 'ERROR'],
    [403, 'ERROR'],
  ]) {
    const service = await startService(t);
    service.fail(status, { errorCode: 'TARGETING_KEY_MISSING' });
    const { client } = await connect(t, manage(t, { ofrepUrl: service.url, autoFetch: true }));
    assert.equal(client.providerStatus, expected);
  }
});

test('a service that fails everybody, with nothing cached, is an error', async (t) => {
  const service = await startService(t);
  service.fail(403);
  const { client, heard } = await connect(t, manage(t, { ofrepUrl: service.url }));
  await until(async () => {
    await client.getBooleanValue('a', false, { targetingKey: randomUUID() });
    return client.providerStatus === 'ERROR';
  });
  assert.deepEqual(heard, ['Error']);
});

test('a start from the backup is stale until the source is back', async (t) => {
  const service = await startService(t);
  service.fail(200, { a: true });
  const config = { flagsUrl: service.url, backupFile: `${flagFile(t, {})}.backup` };
  const first = manage(t, config);
  await first.waitForInit();
  await until(() => existsSync(config.backupFile));
  service.fail(503);
  const manager = manage(t, config);
  const { client, failure, heard } = await connect(t, manager);
  assert.deepEqual([failure, client.providerStatus], [undefined, 'STALE']);
  assert.equal(await client.getBooleanValue('a', false), true);
  service.fail(200, { a: true });
  await until(() => client.providerStatus === 'READY');
  assert.deepEqual(heard, ['Stale', 'Ready']);
  // It may be writing the backup, in a folder that is about to go.
  await manager.flush();
});

test("track sends an event with the user's ids, and closing delivers it", async (t) => {
  const collector = await startService(t);
  collector.fail(200, { status: 'success' });
  const tracker = new Databuddy({ apiKey: 'key', apiUrl: collector.url, batchTimeout: 60_000 });
  t.after(() => tracker.close());
  const manager = manage(t, { flags: {}, user: { anonymousId: 'visitor' } });
  const { client, provider } = await connect(t, manager, { tracker });
  client.track('paid', { targetingKey: 'u', email: 'u@example.com' }, { value: 9.5, plan: 'pro' });
  client.track('looked');
  await provider.onClose();
  assert.deepEqual(
    collector.bodies.flat().map(({ eventId, timestamp, ...event }) => event),
    [
      { name: 'paid', profileId: 'u', properties: { value: 9.5, plan: 'pro' } },
      { name: 'looked', anonymousId: 'visitor', properties: {} },
    ],
  );
  assert.doesNotThrow(() => new HalyardProvider(manager).track('unheard', {}, {}));
  assert.throws(() => new HalyardProvider(manager, { tracker: {} }), /TypeError: .*tracker/);
});

test('closing stops the events and leaves the manager usable', async (t) => {
  const manager = manage(t, { flags: { a: 1 } });
  const { client, provider, heard } = await connect(t, manager);
  manager.setOverride('a', { value: 2 });
  assert.deepEqual(brief(await client.getNumberDetails('a', 0)), [2, 'STATIC']);
  await provider.onClose();
  manager.setOverride('a', { value: 3 });
  assert.deepEqual(heard, [['a']]);
  assert.equal(manager.getValue('a'), 3);
});

test('it loads from CommonJS, and refuses what is no manager', async (t) => {
  const { HalyardProvider: Provider } = createRequire(import.meta.url)('halyard-flags/openfeature');
  const provider = new Provider(manage(t, { flags: { a: 1 } }));
  assert.equal((await provider.resolveNumberEvaluation('a', 0, {})).value, 1);
  assert.throws(() => new Provider({ flags: {} }), /TypeError: .*needs a manager/);
});
