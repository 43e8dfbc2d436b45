import assert from 'node:assert/strict';
import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { root, scratch } from '../support/files.mjs';
import { install, pack, packRelease, run, startNode } from '../support/package.mjs';
import { result, startService } from '../support/service.mjs';
import { sleep, until } from '../support/wait.mjs';

const { version } = JSON.parse(readFileSync(join(root, 'node_modules/esbuild/package.json')));
const addon = readdirSync(root).find((name) => name.endsWith('.node'));
const CACHE_TTL = 500;

/** Plays the platform: each line that comes in is an invocation. */
const runtime = (file) => `import('./${file}').then(async ({ handler }) => {
  for await (const line of readline.createInterface(process.stdin)) {
    const [id, user] = line.split(' ');
    console.log(id + ':', (await handler({ queryStringParameters: { user } })).body);
  }
})`;

async function checkFunction(t, shipped, file) {
  let greeting = 'Hello';
  const service = await startService(t, {
    greeting: (body) => result(`${greeting} ${body.userId}`),
  });
  service.server.keepAliveTimeout = 0;
  const lambda = startNode(t, shipped, ['-e', runtime(file)], {
    FLAGS_CLIENT_ID: 'test',
    FLAGS_API_URL: service.url,
    FLAGS_CACHE_TTL: String(CACHE_TTL),
  });
  let invocations = 0;
  const invoke = async (user) => {
    const id = ++invocations;
    lambda.child.stdin.write(`${id} ${user}\n`);
    return (await lambda.printed(new RegExp(`^${id}: (.*)\n`, 'm')))[1];
  };
  const isStopped = async () =>
    (await run(root, 'ps', ['-o', 'stat=', '-p', String(lambda.child.pid)])).stdout.includes('T');

  assert.equal(await invoke('user-1'), 'Hello user-1');
  assert.equal(await invoke('user-2'), 'Hello user-2');
  for (greeting of ['Ahoy', 'Welcome']) {
    lambda.child.kill('SIGSTOP');
    await until(isStopped);
    service.server.closeAllConnections();
    await sleep(CACHE_TTL + 100);
    // The invocation is already waiting when the process thaws.
    const first = invoke('user-1');
    lambda.child.kill('SIGCONT');
    assert.equal(await first, `${greeting} user-1`);
  }
  assert.doesNotMatch(lambda.output, /halyard/);
}

const sources = { 'the tarball': async (t) => [await pack(t)], 'a release': packRelease };
for (const [source, tarballs] of Object.entries(sources)) {
  test(`the handler bundled from ${source} is right after a freeze`, async (t) => {
    const project = await install(t, [...(await tarballs(t)), `esbuild@${version}`]);
    cpSync(join(root, 'examples/serverless'), project, { recursive: true });
    const built = await run(project, process.execPath, ['build.mjs', addon.split('.')[1]]);
    assert.equal(built.stderr, '');

    const docs = readFileSync(join(root, 'docs/reference/installation.md'), 'utf8');
    const [, command] = /^(npx esbuild .*--format=esm.*)/m.exec(docs);
    await run(project, 'sh', ['-c', command]);

    const shipped = scratch(t);
    cpSync(join(project, 'dist'), shipped, { recursive: true });
    rmSync(project, { recursive: true });
    assert.deepEqual(readdirSync(shipped), [addon, 'handler.js', 'handler.mjs']);
    await t.test('as CommonJS', (t) => checkFunction(t, shipped, 'handler.js'));
    await t.test('as ESM', (t) => checkFunction(t, shipped, 'handler.mjs'));
  });
}
