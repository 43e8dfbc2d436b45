// A Worker from the tarball, under the real workerd. It can reach loopback and nothing else.
import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { startCollector } from '../support/collector.mjs';
import { checkUsers, EDGE_OPTIONS } from '../support/edge.mjs';
import { root } from '../support/files.mjs';
import { installWithTarball, startCommand, writeFiles } from '../support/package.mjs';
import { startRules } from '../support/rules.mjs';
import { openEvents } from '../support/serve.mjs';
import { freePort, manage, result, send, startService } from '../support/service.mjs';
import { sleep, until } from '../support/wait.mjs';

const configuration = (port, date) => `using Workerd = import "/workerd/workerd.capnp";
  const config :Workerd.Config = (
    services = [
      (name = "main", worker = (
        modules = [
          (name = "worker.js", esModule = embed "worker.js"),
          (name = "halyard.wasm", wasm = embed "halyard.wasm"),
        ],
        durableObjectNamespaces = [(className = "Room", uniqueKey = "rooms")],
        durableObjectStorage = (inMemory = void),
        bindings = [(name = "ROOMS", durableObjectNamespace = "Room")],
        compatibilityDate = "${date}",
      )),
      (name = "internet", network = (allow = ["local"])),
    ],
    sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
  );`;

test('a Worker', async (t) => {
  const project = await installWithTarball(t, '__test__/integration/workerd');
  const [service, unleash, collector] = [
    await startService(t),
    await startService(t),
    await startCollector(t),
  ];
  const rules = await startRules(t, { version: 1 });
  const features = [{ name: 'a', enabled: true, strategies: [] }];
  unleash.intercept = (_, response) => send(response, 200, { version: 2, features });

  const SETTINGS = {
    SERVICE: service.url,
    RULES: rules.flagsUrl,
    UNLEASH: unleash.url,
    COLLECTOR: collector.url,
    OPTIONS: EDGE_OPTIONS,
  };
  cpSync(join(root, '__test__/integration/pages/worker.mjs'), join(project, 'source.mjs'));
  cpSync(
    join(project, 'node_modules/halyard-flags/dist/halyard.wasm'),
    join(project, 'halyard.wasm'),
  );
  // As Wrangler bundles.
  await build({
    absWorkingDir: project,
    entryPoints: ['source.mjs'],
    outfile: 'worker.js',
    bundle: true,
    format: 'esm',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['*.wasm'],
    define: { 'globalThis.SETTINGS': JSON.stringify(SETTINGS) },
  });

  async function serve(date) {
    const port = await freePort();
    writeFiles(project, { 'config.capnp': configuration(port, date) });
    const workerd = join(project, 'node_modules/.bin/workerd');
    const started = startCommand(t, project, workerd, ['serve', 'config.capnp', '--verbose']);
    return Object.assign(started, { url: `http://127.0.0.1:${port}` });
  }
  const worker = await serve('2025-05-05');
  const get = async (path, init) => (await fetch(worker.url + path, init)).json();
  await until(() =>
    get('/ids').catch(() => assert.equal(worker.child.exitCode, null, worker.output)),
  );

  await t.test('the first request has the rules that module scope asked for', async () => {
    assert.equal(await get('/ready'), 1);
  });

  await checkUsers(t, service, `${worker.url}/who`);

  await t.test('a read shares a fetch with a request that has ended, or was dropped', async () => {
    const dropped = new AbortController();
    const beginnings = {
      ended: async () => assert.equal(await get('/leave?user=ended'), 'loading'),
      dropped: () => void get('/who?user=dropped', dropped).catch(() => {}),
    };
    for (const [user, begin] of Object.entries(beginnings)) {
      service.flags.who = ({ userId }) => result(userId);
      const release = service.hold();
      const sent = () => service.bodies.filter(({ userId }) => userId === user).length;
      await begin();
      await until(sent);
      if (user === 'dropped') dropped.abort();
      const read = get(`/who?user=${user}`);
      await sleep(300);
      release();
      assert.deepEqual([(await read).value, sent()], [user, 1]);
    }
  });

  await t.test(
    'a Durable Object can block on flags, also on a fetch of another request',
    async () => {
      assert.deepEqual(await get('/room?user=alone'), [true, 'alone']);
      service.intercept = ({ body }, _, answer) =>
        setTimeout(answer, body.userId === 'shared' ? 1000 : 0);
      const outside = get('/who?user=shared');
      await until(() => service.bodies.at(-1).userId === 'shared');
      assert.deepEqual(await get('/room?user=shared'), [true, 'shared']);
      assert.equal((await outside).value, 'shared');
    },
  );

  await t.test('a silent service gives every request TIMEOUT', async () => {
    const release = service.hold();
    const reads = await Promise.all([1, 1, 2].map((user) => get(`/hasty?user=${user}`)));
    assert.deepEqual(
      reads.map(({ error }) => error.code),
      Array(3).fill('TIMEOUT'),
    );
    release();
  });

  await t.test('rules are polled, though no request waits for that', async () => {
    for (const version of [2, 3]) {
      await sleep(500);
      rules.document = { version };
      await until(async () => (await get('/version')) === version);
    }
  });

  await t.test('the handler answers, and its stream follows a change', async (t) => {
    assert.equal((await get('/handler')).flags.version.value, 3);
    const stream = await openEvents(t, `${worker.url}/handler`);
    rules.document = { version: 4 };
    await until(async () => (await get('/version')) && stream.events.at(-1)?.version.value === 4);
  });

  await t.test("buckets are the addon's, and exposures leave with no flush", async (t) => {
    const half = { defaultValue: false, rules: [{ percentage: 50, value: true }] };
    const addon = manage(t, { flags: { half } });
    for (let user = 0; user < 40; user++) {
      assert.equal(await get(`/half?user=${user}`), addon.isOn('half', { userId: `${user}` }));
    }
    await until(() => new Set(collector.events.map(({ eventId }) => eventId)).size === 40);
  });

  await t.test("Unleash is read, and told of reads with today's date", async () => {
    const reports = () => unleash.bodies.filter(({ bucket }) => bucket?.toggles.a);
    await until(async () => (await get('/unleash')) && reports().length > 0);
    assert.match(reports()[0].instanceId, /^edge-\w+$/);
    const dates = unleash.bodies.flatMap(({ started, bucket }) => started ?? bucket?.start ?? []);
    for (const date of dates) assert.ok(Date.now() - Date.parse(date) < 3_600_000, date);
  });

  await t.test('what it cannot do is refused by name', async () => {
    const [redis, file] = await get('/refusals');
    assert.match(redis, /^TypeError: option "redis" needs the native addon/);
    assert.match(file, /^TypeError: option "backupFile" needs a file system/);
  });

  await t.test('workerd has had nothing to complain of', () => {
    assert.doesNotMatch(worker.output, /hung|hang|different request|uncaught|halyard/i);
  });

  await t.test("it fits in the smallest plan of Vercel's, 1 MB gzipped", () => {
    const files = ['worker.js', 'halyard.wasm'].map((name) => readFileSync(join(project, name)));
    assert.ok(gzipSync(Buffer.concat(files)).length < 1e6);
  });

  await t.test('a compatibility date that is too old is named', async () => {
    await (await serve('2024-09-01')).printed(/compatibility_date of 2025-05-05/);
  });
});
