import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { test } from 'node:test';
import { createServerFlagsManager as createDatabuddyManager } from '@databuddy/sdk/node';
import { OFREPProvider } from '@openfeature/ofrep-provider';
import { OpenFeature } from '@openfeature/server-sdk';
import { HalyardProvider } from 'halyard-flags/openfeature';
import { flagFile, halyard, save } from './support/rules.mjs';
import { startServe } from './support/serve.mjs';
import { manage } from './support/service.mjs';
import { FLAGS as TEAM } from './support/team.mjs';
import { until } from './support/wait.mjs';

const when = (match, value, defaultValue) => ({ defaultValue, rules: [{ match, value }] });
const RULES = {
  dark: true,
  limit: when({ plan: 'pro' }, 100, 10),
  beta: when({ userId: 'user-1' }, true, false),
  staff: when({ email: { endsWith: '@example.com' }, teamId: 'team-1' }, true, false),
  stage: when({ environment: 'staging' }, 'staging', 'other'),
  theme: { color: 'blue' },
  hero: {
    defaultValue: 'none',
    payload: { cta: 'Go' },
    rules: [{ variants: [{ key: 'bold', weight: 1 }] }],
  },
};
const BULK = '/public/v1/flags/bulk';
const OFREP = '/ofrep/v1/evaluate/flags';

const post = (url, body, headers) =>
  fetch(url, {
    method: 'POST',
    body: typeof body === 'string' ? body : JSON.stringify(body),
    headers,
  });
const flagsAt = async (url, body = {}) => (await (await post(url + BULK, body)).json()).flags;

/** Unlike `fetch`, it lets a test set `Host`. */
async function statusOf(url, method, headers, body) {
  const [response] = await once(request(url, { method, headers }).end(body), 'response');
  return response.resume().statusCode;
}

test('@databuddy/sdk reads from it', async (t) => {
  const { url } = await startServe(t, RULES);
  const manager = createDatabuddyManager({ clientId: 'any', apiUrl: url, environment: 'staging' });
  t.after(() => manager.destroy());
  const one = {
    userId: 'user-1',
    email: 'user-1@example.com',
    teamId: 'team-1',
    properties: { plan: 'pro' },
  };
  const read = (user) =>
    Promise.all(Object.keys(RULES).map(async (key) => (await manager.getFlag(key, user)).value));
  assert.deepEqual(await read(one), [true, 100, true, true, 'staging', { color: 'blue' }, 'bold']);
  assert.deepEqual(await read({ userId: 'user-2' }), [
    true,
    10,
    false,
    false,
    'staging',
    { color: 'blue' },
    'bold',
  ]);
  const { variant, payload } = await manager.getFlag('hero', one);
  assert.deepEqual([variant, payload], ['bold', { cta: 'Go' }]);
  assert.equal((await manager.getFlag('unknown', one)).enabled, false);
});

test('@openfeature/ofrep-provider reads from it', async (t) => {
  const { url } = await startServe(t, { ...RULES, broken: { defaultValue: true, rules: 1 } });
  await OpenFeature.setProviderAndWait(new OFREPProvider({ baseUrl: url }));
  t.after(() => OpenFeature.close());
  const client = OpenFeature.getClient();
  const one = { targetingKey: 'user-1', plan: 'pro' };
  assert.equal(await client.getBooleanValue('beta', false, one), true);
  assert.equal(await client.getBooleanValue('beta', true, { targetingKey: 'user-2' }), false);
  assert.equal(await client.getNumberValue('limit', 0, one), 100);
  assert.deepEqual(await client.getObjectValue('theme', {}, one), { color: 'blue' });
  const { value, variant, reason } = await client.getStringDetails('hero', '', one);
  assert.deepEqual([value, variant, reason], ['bold', 'bold', 'SPLIT']);
  assert.equal((await client.getBooleanDetails('unknown', false, one)).errorCode, 'FLAG_NOT_FOUND');
  assert.equal((await client.getBooleanDetails('broken', false, one)).errorCode, 'PARSE_ERROR');
});

test('a manager gets over both protocols what the file itself gives', async (t) => {
  const rules = {
    ...RULES,
    'a/b c': 1,
    half: { defaultValue: false, rules: [{ percentage: 50, value: true }] },
  };
  const { url, file } = await startServe(t, rules);
  const sources = [{ flagsFile: file }, { clientId: 'any', apiUrl: url }, { ofrepUrl: url }];
  const managers = sources.map((source) =>
    manage(t, { ...source, environment: 'staging', timeout: 60_000 }),
  );
  for (let at = 0; at < 12; at++) {
    const user = [
      { userId: `user-${at}` },
      { email: `${at}@example.com`, teamId: 'team-1' },
      { anonymousId: `anon-${at}`, properties: { plan: 'pro' } },
    ][at % 3];
    const [local, ...remote] = await Promise.all(
      managers.map(async (manager) => {
        const flags = Object.entries((await manager.forUser(user)).pick(Object.keys(rules)));
        return flags.map(([key, { enabled, value, reason, variant }]) => [
          key,
          enabled,
          value,
          reason,
          variant,
        ]);
      }),
    );
    assert.deepEqual(remote, [local, local]);
  }
});

test('a flag that is switched off reads as off for every client', async (t) => {
  const rules = {
    killed: { defaultValue: true, enabled: false },
    limit: { defaultValue: 5, enabled: false },
    constant: { enabled: false },
  };
  const { url } = await startServe(t, rules);
  const all = (await (await post(url + OFREP, {})).json()).flags;
  const one = await (await post(`${url}${OFREP}/killed`, {})).json();
  const sent = [all[0], one, (await flagsAt(url)).killed];
  assert.deepEqual(
    sent.map(({ value }) => value),
    [false, false, false],
  );

  const theirs = createDatabuddyManager({ clientId: 'any', apiUrl: url });
  t.after(() => theirs.destroy());
  const defaults = { killed: true, limit: 1, constant: true };
  const ours = [{ clientId: 'any', apiUrl: url }, { ofrepUrl: url }].map((source) =>
    manage(t, { ...source, defaults, timeout: 60_000 }),
  );
  for (const manager of [theirs, ...ours]) {
    for (const [key, expected] of Object.entries({ ...rules, killed: false, limit: 5 })) {
      const { enabled, value } = await manager.getFlag(key);
      assert.deepEqual([enabled, value], [false, expected]);
    }
  }
  const official = new OFREPProvider({ baseUrl: url });
  assert.equal((await official.resolveBooleanEvaluation('killed', true, {})).value, false);
  for (const key of Object.keys(rules)) {
    const provider = new HalyardProvider(ours[1]);
    assert.equal((await provider.resolveBooleanEvaluation(key, true, {})).value, false);
  }
});

test('targetingKey is the id of a context that has a userId too, as in the provider', async (t) => {
  const { url } = await startServe(t, RULES);
  const beta = async (context) =>
    (await (await post(`${url}${OFREP}/beta`, { context })).json()).value;
  assert.equal(await beta({ targetingKey: 'user-1', userId: 'other' }), true);
  assert.equal(await beta({ targetingKey: 'other', userId: 'user-1' }), false);
  assert.equal(await beta({ userId: 'user-1' }), true);
});

test('it filters by keys, tags OFREP answers and takes --environment', async (t) => {
  const { url } = await startServe(t, RULES, '--environment', 'staging');
  assert.deepEqual(Object.keys(await flagsAt(url, { keys: [' dark ', 'unknown'] })), ['dark']);
  assert.deepEqual(await flagsAt(url, { keys: [] }), {});
  for (let at = 0; at < 20; at++)
    assert.equal((await flagsAt(url, { environment: `e${at}` })).stage.value, 'other');
  assert.equal((await flagsAt(url)).stage.value, 'staging');
  const ask = (targetingKey, headers) => post(url + OFREP, { context: { targetingKey } }, headers);
  const known = { 'if-none-match': (await ask('user-1')).headers.get('etag') };
  assert.deepEqual(
    [(await ask('user-1', known)).status, (await ask('user-2', known)).status],
    [304, 200],
  );
});

test('it reloads, and serves the last good rules while the file is broken', async (t) => {
  const server = await startServe(t, RULES);
  server.edit({ dark: false });
  await until(async () => !(await flagsAt(server.url)).dark.value);
  save(server.file, '{ "dark": ');
  await server.printed(/flags\.json.*line|flags\.json:\d/);
  assert.equal((await flagsAt(server.url)).limit.value, 10);
  assert.equal((await post(server.url + BULK, { environment: 'new' })).status, 500);
  server.edit({ dark: { defaultValue: true, rules: 1 } });
  await server.printed(/flag "dark"/);
  assert.equal(
    (await flagsAt(server.url, { environment: 'newer' })).dark.reason,
    'EVALUATION_ERROR',
  );
  server.edit({});
  await server.printed(/no problems/);
});

test('an override lasts until reset, and only its own page can set it', async (t) => {
  const server = await startServe(t, RULES);
  const { url, file } = server;
  const { port } = new URL(url);
  const put = (headers) => statusOf(`${url}/overrides/limit`, 'PUT', headers, '{"value":7}');
  const renamed = { host: `other.example:${port}`, origin: `http://other.example:${port}` };
  for (const headers of [{}, { origin: 'null' }, { origin: 'http://127.0.0.1:1' }, renamed]) {
    assert.equal(await put(headers), 403);
  }
  assert.equal(await statusOf(url + BULK, 'GET', renamed), 403);
  assert.equal((await flagsAt(url)).limit.value, 10);

  assert.equal(await put({ origin: url }), 204);
  assert.deepEqual(JSON.parse(readFileSync(file, 'utf8')), RULES);
  server.edit({ dark: false });
  await until(async () => !(await flagsAt(url)).dark.value);
  assert.equal((await flagsAt(url, { environment: 'later' })).limit.value, 7);
  assert.equal((await (await post(`${url}${OFREP}/limit`, {})).json()).value, 7);
  assert.equal(await statusOf(`${url}/overrides/limit`, 'DELETE', { origin: url }), 204);
  assert.equal((await flagsAt(url, { environment: 'later' })).limit.value, 10);
});

test('pages on this machine may read flags, and others may not', async (t) => {
  const { url } = await startServe(t, RULES);
  const allowed = async (path, origin) =>
    (await fetch(url + path, { method: 'OPTIONS', headers: { origin } })).headers.get(
      'access-control-allow-origin',
    );
  assert.equal(await allowed(BULK, 'http://localhost:3000'), 'http://localhost:3000');
  assert.equal(await allowed(OFREP, 'http://localhost.example'), null);
  assert.equal(await allowed('/overrides/dark', 'http://localhost:3000'), null);
});

test('a bad request is refused, and the server goes on', async (t) => {
  const { url } = await startServe(t, RULES);
  const refusals = [
    [400, post(url + BULK, '{')],
    [400, post(url + BULK, { keys: 'dark' })],
    [400, post(url + BULK, { userId: {} })],
    [400, post(url + BULK, { environment: 1 })],
    [400, fetch(`${url}${BULK}?properties=[`)],
    [400, post(url + OFREP, { context: 1 })],
    [400, post(`${url}${OFREP}/%ff`, {})],
    [413, post(url + BULK, ' '.repeat(2 ** 21))],
    [405, fetch(url + OFREP)],
    [404, fetch(`${url}/nothing`)],
  ];
  const statuses = await Promise.all(refusals.map(async ([, response]) => (await response).status));
  assert.deepEqual(
    statuses,
    refusals.map(([status]) => status),
  );
  assert.equal((await flagsAt(url)).dark.value, true);
});

test('it listens on loopback, says why it cannot start, and ends on a signal', async (t) => {
  const server = await startServe(t, RULES);
  const { hostname, port } = new URL(server.url);
  assert.equal(hostname, '127.0.0.1');
  const refusals = [
    [[server.file, '--port', port], 1, /EADDRINUSE/],
    [[flagFile(t, '['), '--port', '0'], 1, /flags\.json/],
    [[server.file, '--port', 'high'], 2, /--port must be/],
    [[], 2, /needs one FILE/],
  ];
  for (const [args, code, message] of refusals) {
    const { status, stderr } = halyard(['serve', ...args], { timeout: 60_000 });
    assert.equal(status, code);
    assert.match(stderr, message);
  }
  await server.stop();
  assert.equal(server.child.exitCode, 0);
});

test('a variant is forced with its own value and payload, also on a killed flag', async (t) => {
  const { url } = await startServe(t, { hero: { ...TEAM.hero, enabled: false } });
  const put = (variant) =>
    statusOf(`${url}/overrides/hero`, 'PUT', { origin: url }, JSON.stringify({ variant }));
  assert.deepEqual([await put('bald'), await put('bold')], [404, 204]);
  const { hero } = (await (await fetch(`${url}/public/v1/flags/bulk`)).json()).flags;
  assert.deepEqual(
    [hero.enabled, hero.variant, hero.value, hero.payload],
    [true, 'bold', 'bold', { cta: 'Go' }],
  );
});
