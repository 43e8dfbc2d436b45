// Bundles of the tarball, run after the project that they came from is gone.
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { root, scratch } from '../support/files.mjs';
import { install, installCopy, pack, run, writeFiles } from '../support/package.mjs';
import { startService } from '../support/service.mjs';

const addon = readdirSync(root).find((name) => name.endsWith('.node'));

const APP = `import { createServerFlagsManager } from 'halyard-flags';
  import { withFlags } from 'halyard-flags/serverless';
  const flags = createServerFlagsManager({ clientId: 'c', apiUrl: process.env.SERVICE, timeout: 30000 });
  withFlags(flags, () => flags.getFlag('a'))().then(({ value }) => console.log(value));`;

test('bundles need no banner', async (t) => {
  const [tarball, tools] = await Promise.all([
    pack(t),
    installCopy(t, '__test__/integration/tools'),
  ]);
  const [bun, ncc] = ['bun', 'ncc'].map((name) => join(tools, 'node_modules/.bin', name));
  const [esbuild, node] = [join(root, 'node_modules/.bin/esbuild'), process.execPath];
  // Each is the bundler, its arguments, and the command that runs what it made.
  const bundles = {
    'esbuild, ESM': [
      esbuild,
      'app.mjs --bundle --platform=node --format=esm --outfile=OUT/app.mjs',
      node,
      'app.mjs',
    ],
    'esbuild, CommonJS': [
      esbuild,
      'app.mjs --bundle --platform=node --minify --outfile=OUT/app.cjs',
      node,
      'app.cjs',
    ],
    'ncc, ESM': [ncc, 'build app.mjs --no-cache --out OUT', node, 'index.mjs'],
    'bun build, for Bun': [bun, 'build app.mjs --target=bun --outfile=OUT/app.js', bun, 'app.js'],
    'bun build, for Node': [
      bun,
      'build app.mjs --target=node --outfile=OUT/app.mjs',
      node,
      'app.mjs',
    ],
    'bun build --compile': [bun, 'build app.mjs --compile --outfile=OUT/app', 'OUT/app'],
  };
  const env = { DO_NOT_TRACK: '1', SERVICE: (await startService(t, { a: 'works' })).url };
  const [project, shipped] = [await install(t, [tarball]), scratch(t)];
  writeFiles(project, { 'app.mjs': APP });
  const folderOf = (name) => join(shipped, name.replace(/\W+/g, '-'));
  for (const [name, [bundler, args]] of Object.entries(bundles)) {
    mkdirSync(folderOf(name));
    const built = await run(project, bundler, args.replace('OUT', folderOf(name)).split(' '), env);
    assert.doesNotMatch(built.stdout + built.stderr, /warning/i, name);
  }
  rmSync(project, { recursive: true });

  for (const [name, [, , runtime, file]] of Object.entries(bundles)) {
    const folder = folderOf(name);
    const start = () =>
      run('/', runtime.replace('OUT', folder), file ? [join(folder, file)] : [], env);
    await t.test(`${name}: the addon beside it is used, and else WebAssembly`, async () => {
      for (const copy of readdirSync(folder, { recursive: true })) {
        if (copy.endsWith('.node')) rmSync(join(folder, copy));
      }
      const alone = await start();
      assert.equal(alone.stdout, 'works\n');
      assert.match(alone.stderr, RegExp(`Fix: copy ${addon} beside the bundle.*\n.*WebAssembly`));
      cpSync(join(root, addon), join(folder, addon));
      assert.deepEqual(await start(), { stdout: 'works\n', stderr: '' });
    });
  }
});
