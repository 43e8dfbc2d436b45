// WebAssembly on Node, from the tarball. `scripts/test.mjs wasm` tests what it shares with the addon.
import assert from 'node:assert/strict';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { blocksOf, filesOf } from '../support/docs.mjs';
import { installWithTarball, run, writeFiles } from '../support/package.mjs';
import { result, startService } from '../support/service.mjs';
import { until } from '../support/wait.mjs';

/** Wrecks an instance's memory, so that it really traps. */
async function trapping({ apiUrl }) {
  const instances = [];
  WebAssembly.Instance = class extends WebAssembly.Instance {
    constructor(...operands) {
      super(...operands);
      instances.push(this);
    }
  };
  const { createServerFlagsManager, Databuddy } = await import('halyard-flags/wasm');
  const make = (config) => createServerFlagsManager({ onError() {}, timeout: 60_000, ...config });
  const local = ['one', 'other'].map((a) => make({ flags: { a } }));
  const remote = make({ clientId: 'test', apiUrl });
  const logger = { debug() {}, info() {}, warn() {}, error() {} };
  const events = new Databuddy({ apiKey: 'key', apiUrl, enableBatching: false, logger });
  const kept = await local[0].forUser();
  kept.getValue('a');
  const waiting = [remote.getFlag('a', { userId: 'held' }), events.track({ name: 'held' })];
  await fetch(`${apiUrl}/both-held`);

  new Uint8Array(instances.find(({ exports }) => exports.takeWoken).exports.memory.buffer).fill(
    255,
  );
  const first = await local[0].getFlag('a');
  const [read, tracked] = await Promise.all(waiting);
  // The new instance numbers its handles apart, so `kept` cannot reach another manager's rules.
  const after = [local[1].getValue('a'), local[0].getValue('a'), (await remote.getFlag('a')).value];
  const codes = [first.error.code, read.error.code, tracked.code, kept.getFlag('a').error.code];
  return { codes, after, message: read.error.message };
}

const MOCKS = {
  async nock({ apiUrl, reply }) {
    const { default: nock } = await import('nock');
    nock(apiUrl).post(/bulk/).reply(200, reply);
  },
  async msw({ apiUrl, reply }) {
    const [{ http, HttpResponse }, { setupServer }] = [
      await import('msw'),
      await import('msw/node'),
    ];
    setupServer(http.post(`${apiUrl}/*`, () => HttpResponse.json(reply))).listen();
  },
};

test('WebAssembly on Node', async (t) => {
  const project = await installWithTarball(t, '__test__/integration/mocks');
  const node = (code, ...flags) => {
    writeFiles(project, { 'main.mjs': code });
    return run(project, process.execPath, [...flags, 'main.mjs']);
  };

  await t.test('a trap settles every waiter with INTERNAL, and reads start afresh', async (t) => {
    const service = await startService(t, { a: 'remote' });
    const held = [];
    service.intercept = ({ path, body }, _, answer) => {
      if (path === '/both-held') until(() => held.length === 2).then(answer);
      else if (JSON.stringify(body).includes('held')) held.push(path);
      else answer();
    };
    const input = JSON.stringify({ apiUrl: service.url });
    const { stdout } = await node(`console.log(JSON.stringify(await (${trapping})(${input})))`);
    const { codes, after, message } = JSON.parse(stdout);
    assert.deepEqual(codes, Array(4).fill('INTERNAL'));
    assert.deepEqual(after, ['other', 'one', 'remote']);
    assert.match(message, /WebAssembly trapped/);
  });

  for (const [name, mock] of Object.entries(MOCKS)) {
    await t.test(`${name} sees its requests`, async (t) => {
      const service = await startService(t, { a: 'real' });
      const input = { apiUrl: service.url, reply: { flags: { a: result('mocked') } } };
      const { stdout } = await node(`
        import { createServerFlagsManager } from 'halyard-flags/wasm';
        const flags = createServerFlagsManager({ clientId: 'c', apiUrl: '${service.url}', timeout: 30000 });
        await ({ ${mock} }).${name}(${JSON.stringify(input)});
        console.log((await flags.getFlag('a')).value);`);
      assert.deepEqual([stdout, service.requests], ['mocked\n', []]);
    });
  }

  const example = blocksOf('README.md').find(({ language }) => language === 'js').code;
  writeFiles(project, filesOf('README.md'));
  const withAddon = await node(example);
  async function checkExample(cause, ...flags) {
    const { stdout, stderr } = await node(example, ...flags);
    assert.deepEqual([stdout, withAddon.stderr], [withAddon.stdout, '']);
    assert.match(stdout, /^true\n/);
    assert.match(
      stderr,
      RegExp(`^\\[halyard\\] .*\nCause: .*\nFix: ${cause}.*\n.*WebAssembly.*\n$`),
    );
  }

  await t.test("the README's example runs under --no-addons, with one warning", () =>
    checkExample('run Node without --no-addons', '--no-addons'),
  );

  await t.test('so it does with the addon deleted, and so does the command', async () => {
    const installed = join(project, 'node_modules/halyard-flags');
    rmSync(
      join(
        installed,
        readdirSync(installed).find((name) => name.endsWith('.node')),
      ),
    );
    await checkExample('delete node_modules');
    writeFiles(project, { 'flags.yaml': 'limit: 4321' });
    const command = join(project, 'node_modules/.bin/halyard');
    assert.match((await run(project, command, ['eval', 'flags.yaml', 'limit'])).stdout, /4321/);
  });
});
