import assert from 'node:assert/strict';
import { chmodSync, cpSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { root, scratch } from '../support/files.mjs';
import {
  checkTypes,
  install,
  installCopy,
  pack,
  packRelease,
  run,
  startNode,
  writeFiles,
} from '../support/package.mjs';
import { result, startService } from '../support/service.mjs';

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

// It never calls destroy(), so it also shows that a program ends by itself.
const JOB = `(async () => {
  const remote = halyard.createServerFlagsManager({ clientId: 'test', apiUrl: process.argv[2] });
  const local = halyard.createServerFlagsManager({ flags: { limit: 10 } });
  const reads = ['user-1', 'user-2', 'user-1'].map((userId) => remote.getFlag('who', { userId }));
  const values = (await Promise.all(reads)).map((flag) => flag.value);
  const cached = remote.getValue('who', '', { userId: 'user-2' });
  console.log(JSON.stringify([...values, cached, local.getValue('limit')]));
})();`;

async function checkMainJob(t, project, runtime = process.execPath) {
  writeFiles(project, {
    'job.mjs': `import * as halyard from 'halyard-flags';\n${JOB}`,
    'job.cjs': `const halyard = require('halyard-flags');\n${JOB}`,
  });
  for (const file of ['job.mjs', 'job.cjs']) {
    const service = await startService(t, { who: (body) => result(body.userId) });
    // With no PATH there is no Rust.
    const output = await run(project, runtime, [file, service.url], {
      PATH: '',
      DO_NOT_TRACK: '1',
    });
    assert.deepEqual(output, { stdout: '["user-1","user-2","user-1","user-2",10]\n', stderr: '' });
    assert.equal(service.requests.length, 2);
  }
}

test('the tarball', async (t) => {
  const [tarball, tools] = await Promise.all([
    pack(t),
    installCopy(t, '__test__/integration/tools'),
  ]);
  const tool = (name) => join(tools, 'node_modules/.bin', name);
  const project = await install(t, [tarball]);

  await t.test('brings no other package, and no source', () => {
    const visible = (path) => readdirSync(join(project, path)).filter((name) => name[0] !== '.');
    assert.deepEqual(visible('node_modules'), ['halyard-flags']);
    assert.deepEqual(
      visible('node_modules/halyard-flags').filter((name) => !name.endsWith('.node')),
      ['LICENSE', 'README.md', 'dist', 'index.d.ts', 'package.json', 'schema.json'],
    );
  });

  for (const [name, runtime] of [['this Node'], ['node', tool('node')], ['bun', tool('bun')]]) {
    const version = (await run(project, runtime ?? process.execPath, ['--version'])).stdout.trim();
    await t.test(`runs the main job on ${name} ${version}`, (t) =>
      checkMainJob(t, project, runtime),
    );
  }

  await t.test('has the command', async () => {
    writeFiles(project, { 'flags.json': '{ "limit": 4321 }' });
    const command = join(project, 'node_modules/.bin/halyard');
    const output = async (...args) => (await run(project, command, args)).stdout;
    assert.match(await output('eval', 'flags.json', 'limit'), /4321/);
    assert.match(await output('types', 'flags.json'), /limit: number/);
    assert.match(
      await output('scan', 'flags.json', 'job.mjs').catch(({ stdout }) => stdout),
      /job.mjs:\d+: "who" is not in/,
    );
  });

  await t.test('passes publint', () => run(project, tool('publint'), ['--strict', tarball]));
  await t.test('passes attw', () => run(project, tool('attw'), [tarball]));

  for (const peer of ['express', 'react', 'vue', '@openfeature', '@types']) {
    symlinkSync(join(root, 'node_modules', peer), join(project, 'node_modules', peer));
  }

  await t.test('exports the same names to ESM and CommonJS', async () => {
    // The test of Next.js loads that one.
    const paths = Object.keys(manifest.exports).filter((path) => !/json$|next$/.test(path));
    const script = `(async () => {
      for (const name of ${JSON.stringify(paths.map((path) => manifest.name + path.slice(1)))}) {
        const names = Object.keys(await import(name));
        assert.ok(names.length > 0, name);
        assert.deepStrictEqual(Object.keys(require(name)).sort(), names, name);
      }
    })()`;
    await run(project, process.execPath, ['-e', script]);
  });

  await t.test('types req.flags', async () => {
    const app = `
      import express from 'express';
      import { createServerFlagsManager } from 'halyard-flags';
      import { flagsMiddleware, requireFlag } from 'halyard-flags/express';
      import { getTrackingIds } from 'halyard-flags/identity';
      const manager = createServerFlagsManager({ flags: {}, defaults: { beta: false, limit: 1 } });
      const app = express().use(flagsMiddleware(manager, { user: (req) => ({ userId: req.ip }) }));`;
    const loose = `${app}
      app.get('/', requireFlag('any'), async (req) => {
        (await req.flags.getValue('any', 'text')) satisfies string;
        getTrackingIds(req).anonymousId satisfies string | undefined;
        // @ts-expect-error
        (await req.flags.isEnabled('any')) satisfies string;
      });`;
    const typed = `${app}
      declare module 'halyard-flags/express' {
        interface Register { manager: typeof manager }
      }
      app.get('/', requireFlag('beta'), async (req) => {
        (await req.flags.getValue('limit')) satisfies number;
        (await req.flags.all()).getValue('beta') satisfies boolean;
        // @ts-expect-error
        req.flags.isEnabled('bta');
        // @ts-expect-error
        req.flags.getValue('limit', 'text');
      });
      // @ts-expect-error
      requireFlag('bta');`;
    const files = { 'loose.mts': loose, 'typed.mts': typed, 'typed.cts': typed };
    writeFiles(project, files);
    for (const file of Object.keys(files)) await checkTypes(project, [file]);
  });

  await t.test('runs the Express example', async (t) => {
    cpSync(join(root, 'examples/express'), project, { recursive: true });
    const server = startNode(t, project, ['server.mjs'], { PORT: '0' });
    const [url] = await server.printed(/http:\S+(?=\n)/);
    const get = (path, headers) => fetch(url + path, { headers });
    const { hero, ...first } = await (
      await get('/', { 'x-user': 'user-1', 'x-plan': 'pro' })
    ).json();
    assert.deepEqual(first, { beta: true, maxUploadMb: 100 });
    assert.match(hero, /^(control|bold)$/);
    assert.equal((await get('/beta', { 'x-user': 'user-1' })).status, 200);
    assert.equal((await get('/beta')).status, 404);
    const logout = await fetch(`${url}/logout`, { method: 'POST' });
    assert.match(logout.headers.getSetCookie().at(-1), /^did_session=; Max-Age=0/);
  });
});

test('a release takes its addon from the platform package', async (t) => {
  const project = await install(t, await packRelease(t));
  const installed = join(project, 'node_modules/halyard-flags');
  const { optionalDependencies, scripts } = JSON.parse(readFileSync(`${installed}/package.json`));
  assert.deepEqual(Object.values(optionalDependencies), [manifest.version]);
  assert.equal(scripts, undefined);
  assert.ok(!readdirSync(installed).some((name) => name.endsWith('.node')));
  await checkMainJob(t, project);
});

test('an install from a git URL builds itself, with no toolchain for WebAssembly', async (t) => {
  // A compiler that has no such target, and no optimiser, to save minutes.
  const bin = scratch(t);
  const rustc = (await run(root, 'sh', ['-c', 'command -v rustc'])).stdout.trim();
  writeFiles(bin, {
    rustc: `#!/bin/sh\ncase "$*" in *target-libdir*) exit 1;; esac\nexec ${rustc} "$@"`,
  });
  chmodSync(join(bin, 'rustc'), 0o755);
  const env = {
    PATH: `${bin}:${process.env.PATH}`,
    DEBIAN_RUSTC: join(bin, 'none'),
    CARGO_TARGET_DIR: scratch(t),
    CARGO_PROFILE_RELEASE_OPT_LEVEL: '0',
    CARGO_PROFILE_RELEASE_LTO: 'false',
    CARGO_PROFILE_RELEASE_CODEGEN_UNITS: '16',
  };
  const project = await install(t, [`git+file://${root}`], env);
  await checkMainJob(t, project);
  const wasm = run(project, process.execPath, ['-e', "require('halyard-flags/wasm')"]);
  await assert.rejects(wasm, /built without WebAssembly/);
});
