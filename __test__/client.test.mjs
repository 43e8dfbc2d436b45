import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { createFlagsClient } from 'halyard-flags/client';
import { createFlagsHandler, toNodeHandler } from 'halyard-flags/http';
import { listen, manage, result, send } from './support/service.mjs';
import { openTab } from './support/tab.mjs';
import { sleep, until } from './support/wait.mjs';

const snapshot = { flags: { name: result('first') } };
const nameOf = (client) => client.getValue('name', 'none');
const reaches = (client, connection) => until(() => client.getState().connection === connection);

/** A real handler, whose flag `name` is `site.user`. `site.intercept` takes requests over. */
async function startSite(t, options) {
  const rules = ['user-1', 'user-2'].map((userId) => ({ match: { userId }, value: userId }));
  const manager = manage(t, { flags: { name: { defaultValue: 'nobody', rules } } });
  const site = { user: 'user-1', requests: [], open: 0, manager };
  site.handler = createFlagsHandler(manager, {
    keys: ['name'],
    user: () => ({ userId: site.user }),
    ...options,
  });
  const answer = toNodeHandler(site.handler);
  const server = createServer((request, response) => {
    site.requests.push(request.headers);
    site.open++;
    response.on('close', () => site.open--);
    if (site.intercept) site.intercept(response, () => answer(request, response));
    else answer(request, response);
  });
  site.url = `http://127.0.0.1:${await listen(t, server)}/`;
  return site;
}

test('every read agrees with the server', async (t) => {
  const variants = [{ key: 'bold', weight: 1, value: 7, payload: { cta: 'Go' } }];
  const flags = {
    on: true,
    off: false,
    zero: 0,
    text: 'a',
    list: [1],
    object: { a: 1 },
    nothing: null,
  };
  flags.split = { defaultValue: 'plain', rules: [{ variants }] };
  flags.killed = { defaultValue: 'plain', enabled: false };
  flags.broken = { defaultValue: 1, rules: 'none' };
  const server = await manage(t, { flags, defaults: { absent: 5 } }).forUser({ userId: 'user-1' });
  const keys = [...Object.keys(flags), 'absent', 'unknown'];
  const client = createFlagsClient({ snapshot: { flags: server.pick(keys) } });
  const calls = [
    ...['isOn', 'getFlag', 'getValue', 'getPayload'].map((method) => [method]),
    ...[true, 1, 'b', [], {}, null].map((fallback) => ['getValue', fallback]),
    ['getVariant', 'else'],
    ['getVariant', 'else', ['a']],
    ['getPayload', { a: 2 }],
  ];
  for (const key of [...keys, 'constructor', '__proto__']) {
    for (const [method, ...args] of calls) {
      assert.deepEqual(
        client[method](key, ...args),
        server[method](key, ...args),
        `${method} ${key} ${args}`,
      );
    }
  }
});

test('it starts from the snapshot with no request, then refreshes on its interval', async (t) => {
  const [{ url, requests }, tab] = [await startSite(t), openTab(t)];
  const client = tab.client({ url, snapshot });
  assert.deepEqual([nameOf(client), tab.delays()], ['first', []]);
  await client.start();
  assert.deepEqual(tab.delays(), [30_000]);
  tab.fire(30_000);
  await until(() => nameOf(client) === 'user-1');
  const state = client.getState();
  await client.refresh();
  assert.equal(client.getState(), state);
  assert.equal(requests.length, 2);
  client.stop();
  tab.emit('focus');
  assert.deepEqual([client.getState().connection, tab.delays()], ['idle', []]);
});

test('focus refreshes unless that is off, and a hidden tab rests', async (t) => {
  const [site, tab, other] = [await startSite(t), openTab(t), openTab(t)];
  const client = tab.client({ url: site.url, snapshot });
  await client.start();
  tab.emit('focus');
  await until(() => nameOf(client) === 'user-1');
  tab.hide(true);
  assert.deepEqual([client.getState().connection, tab.delays()], ['paused', []]);
  site.user = 'user-2';
  tab.hide(false);
  tab.emit('focus');
  await until(() => nameOf(client) === 'user-2');
  assert.equal(site.requests.length, 2);

  await other.client({ url: site.url, snapshot, refreshOnFocus: false }).start();
  other.emit('focus');
  other.hide(true);
  other.hide(false);
  assert.deepEqual(other.delays(), [30_000]);
});

test('a tab that opens hidden loads once', async (t) => {
  const [{ url }, tab] = [await startSite(t), openTab(t)];
  tab.hide(true);
  const client = tab.client({ url, stream: true });
  await client.start();
  assert.deepEqual(
    [nameOf(client), client.getState().connection, tab.delays()],
    ['user-1', 'paused', []],
  );
});

test('a stream brings changes, and is closed while the tab is hidden', async (t) => {
  const [site, tab] = [await startSite(t), openTab(t)];
  const client = tab.client({ url: site.url, snapshot, stream: true });
  await client.start();
  tab.fire(1000);
  await reaches(client, 'live');
  const long = '⛵\n'.repeat(100_000);
  site.manager.setOverride('name', { value: long });
  await until(() => nameOf(client) === long);
  tab.hide(true);
  await until(() => site.open === 0);
  site.manager.setOverride('name', null);
  tab.hide(false);
  await until(() => nameOf(client) === 'user-1');
  assert.equal(site.requests.length, 2);
});

test('it reconnects from 1 s doubling to 30 s, with its values kept', async (t) => {
  const [site, tab] = [await startSite(t), openTab(t)];
  // With this timeout, the wait for a first event is none of the delays below.
  const client = tab.client({ url: site.url, stream: true, timeout: 10_000 });
  await client.start();
  site.intercept = (response) => send(response, 502, {});
  // Silence: the connection is taken for dead.
  tab.fire(45_000);
  for (const delay of [1000, 2000, 4000, 8000, 16_000, 30_000, 30_000]) {
    await until(() => tab.delays().includes(delay));
    const { stale, error, connection } = client.getState();
    assert.deepEqual(
      [nameOf(client), stale, !!error, connection],
      ['user-1', true, true, 'retrying'],
    );
    tab.fire(delay);
  }
  await until(() => tab.delays().includes(30_000));
  site.intercept = undefined;
  tab.fire(30_000);
  await reaches(client, 'live');
  site.handler.close();
  await reaches(client, 'connecting');
  const { stale, error } = client.getState();
  assert.deepEqual([stale, error, tab.delays()], [false, null, [1000]]);
  // A handler that opens no more streams still answers.
  tab.fire(1000);
  await reaches(client, 'polling');
  assert.deepEqual(tab.delays(), [30_000]);
});

const asksForStream = (headers) => headers.accept.includes('event-stream');
const beginStream = (response) => response.writeHead(200, { 'content-type': 'text/event-stream' });

test('a stream with no first event gives way to polling, and is tried again later', async (t) => {
  let now = Date.now();
  t.mock.method(Date, 'now', () => now);
  for (const [hold, refreshInterval, interval] of [
    [() => {}, 5000, 5000],
    [(response) => beginStream(response).write(':\n\ndata: {"fla'), 0, 30_000],
  ]) {
    const [site, tab] = [await startSite(t), openTab(t)];
    site.intercept = (response, answer) =>
      asksForStream(site.requests.at(-1)) ? hold(response) : answer();
    const client = tab.client({ url: site.url, stream: true, refreshInterval });
    const started = client.start();
    await until(() => site.open === 1);
    // Time for what is no event to arrive.
    await sleep(50);
    tab.fire(2000);
    await started;
    const { connection, error } = client.getState();
    assert.deepEqual([nameOf(client), connection, error], ['user-1', 'polling', null]);
    await until(() => site.open === 0);
    site.user = 'user-2';
    tab.fire(interval);
    await until(() => nameOf(client) === 'user-2');
    now += 300_000;
    site.intercept = undefined;
    tab.fire(interval);
    await reaches(client, 'live');
    assert.deepEqual(site.requests.map(asksForStream), [true, false, false, true]);
    assert.deepEqual(tab.delays(), [45_000]);
  }
});

test('a stream that ends with no event gives way too, but not to polling that fails', async (t) => {
  const [site, tab] = [await startSite(t), openTab(t)];
  site.intercept = (response) =>
    asksForStream(site.requests.at(-1)) ? beginStream(response).end() : send(response, 502, {});
  const client = tab.client({ url: site.url, stream: true });
  await client.start();
  site.intercept = undefined;
  tab.fire(1000);
  await reaches(client, 'live');
  assert.deepEqual(site.requests.map(asksForStream), [true, false, true]);
});

test('Retry-After is obeyed, as seconds or a date, with jitter', async (t) => {
  const site = await startSite(t);
  const random = t.mock.method(Math, 'random');
  // The server's clock is years behind.
  const date = 'Wed, 21 Oct 2015 07:28:00 GMT';
  for (const [status, after, least, most] of [
    [429, '120', 120_000, 180_000],
    [503, 'Wed, 21 Oct 2015 07:29:00 GMT', 60_000, 90_000],
    [429, '9'.repeat(400), 300_000, 450_000],
    ...['0', '-5', 'soon', '', date].map((useless) => [429, useless, 1000, 1000]),
  ]) {
    site.intercept = (response) => send(response, status, {}, { date, 'retry-after': after });
    for (const [chance, delay] of [
      [0, least],
      [1, most],
    ]) {
      random.mock.mockImplementation(() => chance);
      const tab = openTab(t);
      await tab.client({ url: site.url, stream: chance === 1 }).start();
      assert.deepEqual(tab.delays(), [delay], after);
    }
  }
});

test('focus and a return to the tab do not cut Retry-After short, but refresh() does', async (t) => {
  let now = Date.now();
  t.mock.method(Date, 'now', () => now);
  t.mock.method(Math, 'random', () => 0);
  const [site, tab] = [await startSite(t), openTab(t)];
  site.intercept = (response) => send(response, 429, {}, { 'retry-after': '60' });
  const client = tab.client({ url: site.url });
  await client.start();
  tab.emit('online');
  tab.hide(true);
  now += 20_000;
  tab.hide(false);
  tab.emit('focus');
  assert.deepEqual([client.getState().connection, tab.delays()], ['retrying', [40_000]]);
  site.intercept = undefined;
  await client.refresh();
  assert.deepEqual([nameOf(client), tab.delays(), site.requests.length], ['user-1', [30_000], 2]);
});

test('loading ends at the deadline, and a late answer is still taken', async (t) => {
  const [site, tab] = [await startSite(t), openTab(t)];
  let release;
  site.intercept = (_, answer) => {
    release = answer;
  };
  const client = tab.client({ url: site.url });
  const started = client.start();
  assert.deepEqual([client.getState().loading, client.getFlag('name').reason], [true, 'LOADING']);
  await until(() => release);
  tab.fire(3000);
  await started;
  const { loading, error } = client.getState();
  assert.deepEqual([loading, error.message, nameOf(client)], [false, 'flags: timeout', 'none']);
  assert.equal(client.getFlag('name').reason, 'ERROR');
  release();
  await until(() => nameOf(client) === 'user-1');
  assert.equal(client.getState().error, null);
  site.intercept = (response) => send(response, 500, {});
  await client.refresh();
  assert.equal(client.getFlag('unknown').reason, 'NOT_FOUND');
});

test('good values outlast every kind of failure', async (t) => {
  const [site, tab] = [await startSite(t), openTab(t)];
  const failed = result(false, { reason: 'ERROR', error: { code: 'TIMEOUT', message: '' } });
  const failures = [
    (response) => send(response, 500, { flags: {} }),
    (response) => send(response, 200, '<html>'),
    (response) => send(response, 200, {}),
    (response) => send(response, 200, { flags: { name: null } }),
    (response) => send(response, 200, { flags: { name: failed } }),
    (response) => response.destroy(),
  ];
  for (const failure of failures) {
    const client = tab.client({ url: site.url, snapshot });
    site.intercept = failure;
    await client.refresh();
    const { stale, error } = client.getState();
    assert.deepEqual(
      [nameOf(client), stale, error instanceof Error],
      ['first', true, true],
      `${failure}`,
    );
  }
});

test('headers are made anew for each request, and may fail', async (t) => {
  const [{ url, requests }, tab] = [await startSite(t), openTab(t)];
  const tokens = ['one', 'two'];
  const headers = async () => ({ authorization: tokens.shift().toUpperCase() });
  const client = tab.client({ url, headers });
  for (let turn = 0; turn < 3; turn++) await client.refresh();
  assert.deepEqual(
    requests.map((sent) => sent.authorization),
    ['ONE', 'TWO'],
  );
  assert.equal(client.getState().error.name, 'TypeError');
});

test("a new user never sees the last one's flags, overrides or late answer", async (t) => {
  const [site, tab] = [await startSite(t), openTab(t)];
  const client = tab.client({ url: site.url, user: 'user-1' });
  await client.start();
  client.setOverride('extra', { value: true });
  site.intercept = () => {};
  const asked = client.refresh();
  await until(() => site.open === 1 && site.requests.length === 2);
  const seen = [];
  client.subscribe(() => seen.push(`${nameOf(client)} ${client.isOn('extra')}`));
  site.intercept = (response) => send(response, 500, {});
  client.setUser('user-2');
  assert.deepEqual([client.getState().flags, client.getState().loading], [{}, true]);
  await asked;
  await until(() => site.open === 0);
  Object.assign(site, { intercept: undefined, user: 'user-2' });
  await client.refresh();
  assert.deepEqual([...new Set(seen)], ['none false', 'user-2 false']);
  client.setUser('user-3', snapshot);
  assert.deepEqual([nameOf(client), tab.delays()], ['first', [30_000]]);
});

test('stored flags serve their own user only', async (t) => {
  const [site, tab] = [await startSite(t), openTab(t)];
  const open = (user) => openTab(t, tab.stored).client({ url: site.url, user, persist: true });
  const first = open('user-1');
  await first.start();
  const again = open('user-1');
  assert.deepEqual([nameOf(again), again.getState().stale], ['user-1', true]);
  assert.equal(again.getServerState().loading, true);
  assert.equal(nameOf(open(undefined)), 'none');

  site.user = 'user-2';
  const second = open('user-2');
  assert.equal(nameOf(second), 'none');
  await second.start();
  // The first tab now gets the second user's flags, since the two share their cookies.
  await first.refresh();
  assert.deepEqual([nameOf(open('user-1')), nameOf(open('user-2'))], ['none', 'user-2']);
  second.setUser(null);
  await second.refresh();
  assert.equal(tab.stored.size, 0);
});

test('version 1 of the stored record is read; other records and broken storage are passed over', async (t) => {
  const { url } = await startSite(t);
  const open = (stored) => openTab(t, stored).client({ url, user: 'user-1', persist: true });
  const record =
    '{"version":1,"user":"user-1","flags":{"name":{"enabled":true,"value":"kept","payload":null,"reason":"STATIC"}}}';
  assert.equal(nameOf(open(new Map([[`halyard:${url}`, record]]))), 'kept');
  const others = [
    record.replace(':1', ':2'),
    '{',
    'null',
    '{"version":1,"user":"user-1","flags":{"name":null}}',
  ];
  // Every method of the last one throws.
  for (const stored of [...others.map((text) => new Map([[`halyard:${url}`, text]])), {}]) {
    const client = open(stored);
    assert.equal(nameOf(client), 'none');
    await client.start();
    assert.equal(nameOf(client), 'user-1');
  }
});

test('an override wins until it is removed, and is not stored', async (t) => {
  const [{ url }, tab] = [await startSite(t), openTab(t)];
  const client = tab.client({ url, user: 'user-1', persist: true });
  client.setOverride('name', { value: 'forced' });
  await client.start();
  assert.deepEqual(client.getFlag('name'), result('forced', { reason: 'OVERRIDE' }));
  assert.doesNotMatch([...tab.stored.values()][0], /forced/);
  client.setOverride('name', null);
  assert.equal(nameOf(client), 'user-1');
});

test('an exposure is told once for each user, flag and value that was really given', async () => {
  const seen = [];
  const client = createFlagsClient({ snapshot, onExposure: (exposure) => seen.push(exposure) });
  client.getValue('name', 0);
  client.isOn('unknown');
  client.setOverride('forced', { value: true });
  client.isOn('forced');
  await client.refresh();
  assert.deepEqual(seen, []);
  for (const [user, value] of [
    ['user-1', 'a'],
    ['user-1', 'a'],
    ['user-1', 'b'],
    ['user-2', 'b'],
  ]) {
    client.setUser(user, { flags: { name: result(value) } });
    nameOf(client);
    client.isOn('name');
  }
  await client.refresh();
  assert.deepEqual(
    seen.map(({ value }) => value),
    ['a', 'b', 'b'],
  );
  assert.deepEqual(seen[0], { key: 'name', value: 'a', variant: undefined, enabled: true });
});

test('a listener or callback that throws harms nothing', async (t) => {
  const logged = t.mock.method(console, 'error', () => {});
  const fail = () => assert.fail('from the application');
  const client = createFlagsClient({ snapshot, onExposure: fail });
  const seen = [];
  client.subscribe(fail);
  client.subscribe(() => seen.push(nameOf(client)));
  client.setUser('user-2', { flags: { name: result('next') } });
  assert.deepEqual(seen, ['next']);
  await until(() => logged.mock.callCount() === 2);
});

test('a snapshot serves only the first user who took it', (t) => {
  const open = (tab, user) => nameOf(tab.client({ snapshot: { flags: snapshot.flags }, user }));
  for (const first of ['user-1', undefined]) {
    const tab = openTab(t);
    assert.deepEqual(
      [first, first, 'user-2', first].map((user) => open(tab, user)),
      ['first', 'first', 'none', 'none'],
    );
  }
  const client = openTab(t).client({ snapshot, user: 'user-1' });
  client.setUser('user-2', snapshot);
  assert.equal(nameOf(client), 'none');
});

test('a sign-out drops the flags of a client that was given no user', async (t) => {
  const [site, tab] = [await startSite(t), openTab(t)];
  const client = tab.client({ url: site.url, snapshot });
  await client.start();
  site.user = undefined;
  client.setUser(undefined);
  assert.deepEqual([nameOf(client), nameOf(tab.client({ snapshot }))], ['none', 'none']);
  await until(() => nameOf(client) === 'nobody');
});

test('a 401 or 403 drops the flags, from storage too, until an answer comes', async (t) => {
  for (const status of [401, 403]) {
    const [site, tab] = [await startSite(t), openTab(t)];
    const options = { url: site.url, snapshot, user: 'user-1', persist: true };
    const client = tab.client(options);
    await client.start();
    site.intercept = (response) => send(response, status, {});
    await client.refresh();
    const { flags, stale, error } = client.getState();
    assert.deepEqual([flags, stale, error.status], [{}, false, status]);
    assert.equal(nameOf(tab.client(options)), 'none');
    site.intercept = undefined;
    tab.fire(1000);
    await until(() => nameOf(client) === 'user-1');
  }
});

test("after a sign-in elsewhere, the new user's flags are not stored as the old one's", async (t) => {
  for (const [start, isDown, expected] of [
    [undefined, false, 'user-1'],
    [snapshot, false, 'first'],
    [undefined, true, 'none'],
  ]) {
    const [site, tab] = [await startSite(t), openTab(t)];
    const options = { url: site.url, user: 'user-1', persist: true };
    if (isDown) site.intercept = (response) => send(response, 500, {});
    const client = tab.client({ ...options, snapshot: start });
    await client.start();
    Object.assign(site, { user: 'user-2', intercept: undefined });
    await client.refresh();
    client.stop();
    await client.start();
    assert.deepEqual([nameOf(client), nameOf(tab.client(options))], ['user-2', expected]);
  }
});

test('a time that no timer can hold means never', async (t) => {
  const { url } = await startSite(t);
  for (const refreshInterval of [Infinity, 2 ** 31, -1, NaN]) {
    const tab = openTab(t);
    await tab.client({ url, snapshot, refreshInterval }).start();
    assert.deepEqual(tab.delays(), []);
  }
  const tab = openTab(t);
  const started = tab.client({ url, timeout: Infinity }).start();
  assert.deepEqual(tab.delays(), [2 ** 31 - 1, 45_000]);
  await started;
});

test('a refresh outlasts start() and a new snapshot', async (t) => {
  const { url } = await startSite(t);
  const client = openTab(t).client({ url, snapshot, user: 'user-1' });
  for (const interrupt of [client.start, () => client.setUser('user-1', snapshot)]) {
    const asked = client.refresh();
    interrupt();
    await asked;
    assert.equal(nameOf(client), 'user-1');
  }
});

test("a snapshot without its wrapper is named, and keeps no user's flags in place", async (t) => {
  const message = /a snapshot must be \{ flags \}/;
  assert.throws(() => createFlagsClient({ snapshot: snapshot.flags }), message);
  const logged = t.mock.method(console, 'error', () => {});
  const client = createFlagsClient({ snapshot });
  client.setUser('user-2', snapshot.flags);
  assert.equal(nameOf(client), 'none');
  assert.match((await until(() => logged.mock.calls[0])).arguments[0].message, message);
});
