// The source `unleash`. Its results are compared with Unleash's own in __test__/integration.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import test from 'node:test';
import { OpenFeature } from '@openfeature/server-sdk';
import { createServerFlagsManager } from 'halyard-flags';
import { HalyardProvider } from 'halyard-flags/openfeature';
import { scratch } from './support/files.mjs';
import { flagFile, halyard, manageLogged, startRules } from './support/rules.mjs';
import { send } from './support/service.mjs';
import { until } from './support/wait.mjs';

const token = 'default:production.secret';
const feature = (name, strategies, more) => ({ name, enabled: true, strategies, ...more });
const where = (contextName, values) => ({
  name: 'default',
  constraints: [{ contextName, operator: 'IN', values }],
});
const documentOf = (...features) => ({ version: 2, features });
const pro = { userId: 'u', properties: { plan: 'pro' } };
const DOCUMENT = documentOf(
  feature('paid', [where('plan', ['pro'])], { variants: [{ name: 'blue', weight: 1000 }] }),
  feature('killed', [], { enabled: false }),
);

/** As the real server, it answers 202 to a registration and to metrics. */
async function startUnleash(t, document = DOCUMENT) {
  const host = await startRules(t, document);
  const serve = host.intercept;
  const posts = (route) => host.requests.filter(({ path }) => path === `/api/client/${route}`);
  host.status = 202;
  host.intercept = (request, response) =>
    request.method === 'GET' ? serve(request, response) : send(response, host.status, '');
  return Object.assign(host, {
    posts,
    counts: () => posts('metrics').map(({ body }) => body.bucket.toggles),
    manager: (more, config) =>
      manageLogged(t, {
        unleash: { url: `${host.url}/api/`, token, appName: 'shop', ...more },
        ...config,
      }),
  });
}

const tally = (yes, no, variants = {}) => ({ yes, no, variants });

test('it polls the client API with its token and ETag, and registers once', async (t) => {
  const host = await startUnleash(t);
  const manager = host.manager({ url: `${host.url}/api?project=web`, instanceId: 'pod-1' });
  await manager.waitForInit();
  await manager.refresh();
  await manager.flush();
  const [first, second] = host.requests.filter(({ method }) => method === 'GET');
  assert.deepEqual([first.path, first.body], ['/api/client/features', { project: 'web' }]);
  const { authorization, 'unleash-appname': app, 'unleash-client-spec': spec } = first.headers;
  assert.deepEqual([authorization, app, spec], [token, 'shop', '5.2.0']);
  assert.equal(second.headers['if-none-match'], host.etag);
  const [{ body }, ...again] = host.posts('register');
  assert.deepEqual(
    [body.appName, body.instanceId, body.interval, again],
    ['shop', 'pod-1', 60_000, []],
  );
  assert.ok(body.strategies.includes('flexibleRollout') && Date.parse(body.started) <= Date.now());
  assert.deepEqual(host.counts(), []);
});

test('every kind of read is counted once, and looking is not', async (t) => {
  const host = await startUnleash(t);
  const manager = host.manager({}, { user: pro });
  manager.isOn('early');
  await Promise.all([manager.getFlag('paid', pro), manager.getFlag('paid', pro)]);
  const set = await manager.forUser(pro);
  for (const key of ['paid', 'killed', 'unknown']) {
    for (const read of [() => manager.isOn(key), () => manager.isOn(key, pro), () => set.isOn(key)])
      read();
    manager.explain(key, pro);
  }
  manager.isOn('paid', {});
  manager.getMemoryFlags();
  await manager.flush();
  const paid = tally(5, 1, { blue: 5 });
  assert.deepEqual(host.counts(), [
    { early: tally(0, 1), paid, killed: tally(0, 3), unknown: tally(0, 3) },
  ]);

  // Reads of rules that have been replaced count too, before and after that.
  set.isOn('paid');
  host.document = documentOf(feature('paid', [], { enabled: false }));
  await manager.refresh();
  set.isOn('paid');
  manager.isOn('paid');
  await manager.flush();
  assert.deepEqual(host.counts()[1], { paid: tally(2, 1, { blue: 2 }) });
});

test('counts that were not delivered go with the next, and the failure is told once', async (t) => {
  const host = await startUnleash(t);
  const manager = host.manager();
  await manager.waitForInit();
  await manager.flush();
  for (host.status of [503, 503, 202]) {
    manager.isOn('killed');
    await manager.flush();
  }
  assert.deepEqual(
    host.counts().map(({ killed }) => killed.no),
    [1, 2, 3],
  );
  assert.deepEqual(
    manager.errors.map(({ status }) => status),
    [503],
  );
  assert.equal(manager.getLastError(), null);
});

test('metrics go out by the clock, at a change of source, and not at all if they are off', async (t) => {
  const [host, other] = [await startUnleash(t), await startUnleash(t)];
  const timed = host.manager({ metricsInterval: 20 }, { headers: () => ({ 'x-fresh': 'yes' }) });
  await timed.getFlag('killed');
  const [{ headers }] = await until(
    () => host.posts('metrics').length > 0 && host.posts('metrics'),
  );
  assert.deepEqual([headers.authorization, headers['x-fresh']], [token, 'yes']);

  const moved = host.manager();
  await moved.getFlag('paid', pro);
  moved.updateConfig({ unleash: { url: `${other.url}/api`, appName: 'shop', metrics: false } });
  await until(() => host.counts().some((counts) => counts.paid));
  assert.equal((await moved.getFlag('paid', pro)).enabled, true);
  await moved.flush();
  assert.deepEqual(
    other.requests.map(({ method }) => method),
    ['GET'],
  );
});

test('made-up keys are counted up to a bound', async (t) => {
  const host = await startUnleash(t);
  const manager = host.manager();
  await manager.waitForInit();
  for (let i = 0; i < 5000; i++) manager.isOn(`key-${i}`, pro);
  manager.isOn('paid', pro);
  await manager.flush();
  assert.deepEqual([Object.keys(host.counts()[0]).length, host.counts()[0].paid.yes], [1001, 1]);
});

test('a custom strategy is reported, and is an error for just those whom it would decide', async (t) => {
  const custom = { ...where('country', ['DE']), name: 'byTenant' };
  const dependencies = [{ feature: 'a', enabled: false }];
  const flags = documentOf(
    feature('a', [custom, where('plan', ['pro'])]),
    feature('child', [], { dependencies }),
  );
  const manager = manageLogged(t, { flags });
  const read = (key, properties) => manager.getFlag(key, { properties });
  assert.equal((await read('a', { country: 'DE', plan: 'pro' })).enabled, true);
  assert.equal((await read('a', { country: 'FR' })).reason, 'DEFAULT');
  for (const key of ['a', 'child']) {
    assert.match(
      (await read(key, { country: 'DE' })).error.message,
      /"a".*custom strategy "byTenant"/,
    );
  }
  assert.match((await manager.warnings()).join(), /flag "a".*custom strategy "byTenant"/);
});

test('a rollout with no id is by chance, and the same for all of one set', async (t) => {
  const half = { name: 'flexibleRollout', parameters: { rollout: '50', groupId: 'g' } };
  const manager = manageLogged(t, {
    flags: documentOf(feature('a', [half]), feature('b', [half])),
  });
  const seen = { reads: 0, sets: 0, both: 0 };
  for (let i = 0; i < 4000; i++) {
    const set = await manager.forUser();
    assert.equal(set.isOn('a'), set.isOn('a'));
    seen.reads += manager.isOn('a', {});
    seen.sets += set.isOn('a');
    seen.both += 2 * (set.isOn('a') && set.isOn('b'));
  }
  // Seven standard deviations.
  for (const count of Object.values(seen))
    assert.ok(Math.abs(count - 2000) < 400, JSON.stringify(seen));
  assert.deepEqual(await manager.warnings(), []);
});

test("a context in Unleash's own shape gets a warning for each field that is not read", async (t) => {
  const names = ['sessionId', 'remoteAddress', 'appName', 'environment'];
  const manager = manageLogged(t, {
    flags: documentOf(...names.map((name) => feature(name, [where(name, ['x'])]))),
  });
  for (const name of names) manager.isOn(name, { userId: 'u' });
  assert.deepEqual(await manager.warnings(), []);
  for (const name of names) manager.isOn(name, { userId: 'u', [name]: 'x' });
  const told = (await manager.warnings()).map((text) => text.match(/properties: \{ (\w+)/)?.[1]);
  assert.deepEqual(told, names);
});

test('files, URLs and the command recognise the document, and a flag named "features" stays one', async (t) => {
  const flagsFile = flagFile(t, DOCUMENT);
  const { flagsUrl } = await startRules(t, DOCUMENT);
  for (const config of [
    { flags: DOCUMENT },
    { flags: DOCUMENT.features },
    { flagsFile },
    { flagsUrl },
  ]) {
    assert.equal((await manageLogged(t, config).getFlag('paid', pro)).variant, 'blue');
  }
  assert.match(halyard(['check', '--strict', flagsFile]).stdout, /2 flags, no problems$/m);
  assert.match(
    halyard(['eval', flagsFile, 'paid']).stdout,
    /strategies\[0\] skipped: plan is absent/,
  );
  for (const features of [['a', 'b'], [{ name: 'a', enabled: true }]]) {
    assert.deepEqual(
      manageLogged(t, { flags: { version: 2, features } }).getValue('features'),
      features,
    );
  }
});

test('a reply that is not the document keeps the rules, and a broken flag its last version', async (t) => {
  const host = await startUnleash(t);
  const manager = host.manager();
  await manager.waitForInit();
  for (host.document of [
    { message: 'hello' },
    [],
    '<!doctype html>',
    documentOf(feature('paid', 'all')),
  ]) {
    await manager.refresh();
    assert.deepEqual(
      [manager.isOn('paid', pro), manager.getLastError().code],
      [true, 'INVALID_RULES'],
    );
  }
});

test('a backup serves its own environment in an outage, and no other', async (t) => {
  const host = await startUnleash(t);
  const backupFile = join(scratch(t), 'backup.json');
  const first = host.manager({}, { backupFile });
  await first.waitForInit();
  await first.flush();
  host.fail(503);
  const read = (token) => host.manager({ token }, { backupFile }).getFlag('paid', pro);
  assert.equal((await read('default:production.renewed')).enabled, true);
  assert.equal((await read('default:development.secret')).error.code, 'HTTP_ERROR');
});

test('OpenFeature reads it, and hears which flags a segment has changed', async (t) => {
  const withPlan = (plan) => ({
    ...documentOf(
      feature('a', [{ name: 'default', segments: [1] }]),
      feature('killed', [], { enabled: false }),
    ),
    segments: [{ id: 1, constraints: where('plan', [plan]).constraints }],
  });
  const host = await startUnleash(t, withPlan('pro'));
  const manager = host.manager();
  await OpenFeature.setProviderAndWait('unleash', new HalyardProvider(manager));
  t.after(() => OpenFeature.close());
  const [client, changed] = [OpenFeature.getClient('unleash'), []];
  client.addHandler('PROVIDER_CONFIGURATION_CHANGED', ({ flagsChanged }) =>
    changed.push(flagsChanged),
  );
  assert.equal(await client.getBooleanValue('a', false, { targetingKey: 'u', plan: 'pro' }), true);
  assert.equal(await client.getBooleanValue('killed', true), false);
  host.document = withPlan('team');
  await manager.refresh();
  assert.deepEqual(await until(() => changed[0]), ['a']);
});

test('a wrong option is named, and a token is never quoted', () => {
  const good = { url: 'http://127.0.0.1:9/api', appName: 'shop' };
  for (const [unleash, message] of [
    [{ url: good.url }, /"unleash.appName"/],
    [{ ...good, url: 'unleash' }, /"unleash.url"/],
    [{ ...good, projectName: 'web' }, /"unleash.projectName" is unknown/],
    [{ ...good, token: 'sécret' }, /"unleash.token".*a string that is not one$/],
    ['secret', /"unleash" must be an object with url and appName, received a string that/],
  ]) {
    assert.throws(() => createServerFlagsManager({ unleash }), { name: 'TypeError', message });
  }
  assert.throws(() => createServerFlagsManager({ unleash: good, flags: {} }), /flags and unleash/);
});
