// evaluation: 'local', against a Databuddy that has both the list and the bulk route.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { row } from './support/rules.mjs';
import { result, send, startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

const user = { userId: 'u' };

/** `service.list(request, response)` answers the list's route. Polls happen only on refresh. */
async function start(t, rows, flags, config) {
  const service = await startService(t, flags);
  service.rows = rows;
  service.list = (_, response) => send(response, 200, service.rows);
  service.intercept = (request, response, answer) =>
    request.path === '/flags/list' ? service.list(request, response) : answer();
  service.to = (route) => service.requests.filter(({ path }) => path.endsWith(route));
  service.open = () =>
    service.manager({ evaluation: 'local', apiKey: 'secret', pollInterval: 0, ...config });
  return service;
}

async function ready(service) {
  const manager = service.open();
  await manager.waitForInit();
  return manager;
}

/** One poll, and the self-check that follows it. */
async function poll(manager) {
  await manager.refresh();
  await manager.flush();
}

test('the list is asked for with the key, and then reads cost no request', async (t) => {
  const rules = [{ type: 'user_id', operator: 'equals', value: '7', enabled: true }];
  const service = await start(t, [row('a', { defaultValue: false, rules, payload: { p: 1 } })]);
  const manager = await ready(service);
  const on = Array.from({ length: 100 }, (_, id) => id).filter((userId) => {
    return manager.isOn('a', { userId });
  });
  assert.deepEqual(on, [7]);
  assert.deepEqual(
    (await manager.forUser({ userId: 7 })).getFlag('a'),
    result(true, { payload: { p: 1 }, reason: 'USER_RULE_MATCH' }),
  );
  await manager.flush();
  const [{ method, path, headers, body }, ...more] = service.requests;
  assert.deepEqual(
    [method, path, headers['x-api-key'], body, more],
    ['POST', '/flags/list', 'secret', { websiteId: 'test' }, []],
  );
});

test("an organization's id is tried second, and then remembered", async (t) => {
  const service = await start(t, []);
  service.list = ({ body }, response) => send(response, body.websiteId ? 404 : 200, [row('a')]);
  const manager = await ready(service);
  await poll(manager);
  const organization = { organizationId: 'test' };
  assert.deepEqual(service.bodies, [{ websiteId: 'test' }, organization, organization]);
  assert.deepEqual([manager.isOn('a'), manager.errors], [true, []]);
});

test('only active rows of this environment count, and the others need no request', async (t) => {
  const environment = 'staging';
  const rows = [
    row('a', { defaultValue: false }),
    row('a', { environment }),
    row('elsewhere'),
    row('inactive', { environment, status: 'inactive' }),
    row('dependent', { environment, dependencies: ['inactive'] }),
  ];
  const service = await start(t, rows, {}, { environment });
  const results = await (await ready(service)).getFlags(rows.map(({ key }) => key));
  assert.equal(results.a.value, true);
  assert.deepEqual(
    Object.values(results).map(({ reason }) => reason),
    ['BOOLEAN_DEFAULT', 'NOT_FOUND', 'NOT_FOUND', 'DEPENDENCY_NOT_SATISFIED'],
  );
  assert.deepEqual(service.to('/bulk'), []);
});

test('what the list cannot settle is asked remotely, without the key', async (t) => {
  const unsettled = [
    row('personal', { userId: 'someone' }),
    row('new-type', { type: 'schedule' }),
    row('new-rule', { rules: [{ type: 'country', operator: 'equals', enabled: true }] }),
  ];
  const keys = [...unsettled.map(({ key }) => key), 'unlisted'];
  const remote = Object.fromEntries(['a', ...keys].map((key) => [key, 'remote']));
  const service = await start(t, [row('a'), ...unsettled], remote);
  const manager = await ready(service);
  const values = (results) => Object.values(results).map(({ value }) => value);
  const expected = [true, 'remote', 'remote', 'remote', 'remote'];
  assert.deepEqual(values(await manager.getFlags(['a', ...keys], user)), expected);
  const [{ body, headers }, ...more] = service.to('/bulk');
  assert.deepEqual([body.keys, headers['x-api-key'], more], [keys, undefined, []]);
  const view = await manager.forUser({ userId: 'other' });
  assert.deepEqual(values(view.pick(['a', ...keys])), expected);
  assert.deepEqual(manager.errors, []);
});

test('a list of 200 rows may be cut short, so what it lacks is asked remotely', async (t) => {
  for (const [length, reason, older] of [
    [199, 'DEPENDENCY_NOT_SATISFIED', false],
    [200, 'TEST', true],
  ]) {
    const rows = Array.from({ length }, (_, at) => row(`f${at}`));
    rows[0].dependencies = ['older'];
    const manager = await ready(await start(t, rows, { f0: true, older: true }));
    assert.equal((await manager.getFlag('f0', user)).reason, reason);
    assert.equal((await manager.forUser(user)).isOn('older'), older);
  }
});

test('reads are remote until a list has loaded, and local from then on', async (t) => {
  const service = await start(t, [], { a: 'remote' }, { timeout: 30_000 });
  let held;
  service.list = (_, response) => {
    held = response;
  };
  const manager = service.open();
  assert.equal((await manager.getFlag('a', user)).value, 'remote');
  send(await until(() => held), 200, [row('a')]);
  await manager.waitForInit();
  assert.equal((await manager.getFlag('a', user)).value, true);
});

test('a refused key is reported, never quoted, and does not pause remote reads', async (t) => {
  const service = await start(t, [], { a: 'remote' });
  service.list = (_, response) => send(response, 401, { message: 'bad key secret' });
  const manager = await ready(service);
  for (let userId = 0; userId < 10; userId++) {
    await manager.refresh();
    assert.equal((await manager.getFlag('a', { userId })).value, 'remote');
  }
  assert.equal(manager.getLastError().status, 401);
  assert.doesNotMatch(manager.errors.join(), /secret/);
});

test('a reply that is no list leaves the last good one', async (t) => {
  const service = await start(t, [row('a')]);
  const manager = await ready(service);
  for (const rows of [{ error: 'maintenance' }, [1, 2]]) {
    service.rows = rows;
    await poll(manager);
    assert.deepEqual([manager.isOn('a'), manager.getLastError().code], [true, 'INVALID_RULES']);
  }
});

test('the self-check asks about one recent user per poll, and none when idle', async (t) => {
  const service = await start(t, [row('a')], { a: true });
  const manager = await ready(service);
  await poll(manager);
  assert.equal(service.to('/bulk').length, 0);
  for (let userId = 0; userId < 50; userId++) manager.isOn('a', { userId });
  await poll(manager);
  await poll(manager);
  const [{ body }, ...more] = service.to('/bulk');
  assert.ok(Number(body.userId) < 50);
  assert.deepEqual([more, manager.errors], [[], []]);
});

test('a flag that disagrees twice is reported and remote, until it agrees again', async (t) => {
  const service = await start(t, [row('a'), row('b')], { a: false, b: true });
  const manager = await ready(service);
  const round = async () => {
    await poll(manager);
    return (await manager.getFlag('a', user)).reason;
  };
  manager.isOn('a', user);
  assert.equal(await round(), 'BOOLEAN_DEFAULT');
  assert.deepEqual(manager.errors, []);
  assert.equal(await round(), 'TEST');
  assert.equal(await round(), 'TEST');
  assert.equal(manager.errors.length, 1);
  assert.match(manager.getLastError().message, /flag "a"/);
  const view = await manager.forUser({ userId: 'other' });
  assert.deepEqual([view.isOn('a'), view.getFlag('b').reason], [false, 'BOOLEAN_DEFAULT']);
  service.flags.a = true;
  await round();
  assert.equal(await round(), 'BOOLEAN_DEFAULT');
  assert.equal(manager.getLastError(), null);
});

test('a list that only lags behind the server is not reported', async (t) => {
  const service = await start(t, [], {});
  const manager = await ready(service);
  for (let version = 1; version < 5; version++) {
    service.rows = [row('a', { payload: { version } })];
    service.flags.a = () => result(true, { payload: { version: version + 1 } });
    await poll(manager);
    assert.deepEqual((await manager.getFlag('a', user)).payload, { version });
  }
  assert.ok(service.to('/bulk').length >= 3);
  assert.deepEqual(manager.errors, []);
});

test('a self-check that fails is no disagreement', async (t) => {
  const failing = () => result(false, { reason: 'EVALUATION_ERROR' });
  const service = await start(t, [row('a')], { a: failing });
  const manager = await ready(service);
  for (let round = 0; round < 4; round++) {
    assert.equal((await manager.getFlag('a', user)).reason, 'BOOLEAN_DEFAULT');
    await poll(manager);
  }
  assert.equal(service.to('/bulk').length, 4);
});

test('an edit that the list shows two polls late ends with local evaluation and no error', async (t) => {
  // The server caches its list for 60 s, which spans two polls at the default interval.
  const service = await start(t, [row('a')], { a: false });
  const manager = await ready(service);
  manager.isOn('a', user);
  await poll(manager);
  await poll(manager);
  service.rows = [row('a', { defaultValue: false })];
  await poll(manager);
  await poll(manager);
  assert.deepEqual([manager.explain('a', user).source, manager.getLastError()], ['rules', null]);
  assert.equal(manager.isOn('a', user), false);
});
