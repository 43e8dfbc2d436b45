import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { build } from 'esbuild';
import { root, scratch } from './support/files.mjs';
import { run, writeFiles } from './support/package.mjs';

const addon = readdirSync(root).find((name) => name.endsWith('.node'));
const platform = addon.split('.')[1];
const foreign = platform === 'darwin-arm64' ? 'linux-x64-gnu' : 'darwin-arm64';
const INSTALLED = 'node_modules/halyard-flags/dist/index.js';

/** Lays the front and the addon out in an empty folder, with no WebAssembly to take over, and gives what loading them prints. */
async function load(t, { front = INSTALLED, binary, files = {}, before = '', options = [] }) {
  const folder = scratch(t);
  for (const [from, to] of [['dist/index.js', front], ...(binary ? [[addon, binary]] : [])]) {
    mkdirSync(dirname(join(folder, to)), { recursive: true });
    copyFileSync(join(root, from), join(folder, to));
  }
  writeFiles(folder, files);
  const script = `${before}
    try {
      console.log(require('./${front}').createFlagsManager({ flags: { a: 'works' } }).getValue('a'));
    } catch (error) {
      console.log(error.message);
    }`;
  return (await run(folder, process.execPath, [...options, '-e', script])).stdout.trim();
}

const layouts = {
  'in the package': { binary: `node_modules/halyard-flags/${addon}` },
  'in a platform package': { binary: `node_modules/halyard-flags-${platform}/${addon}` },
  'in a nested platform package': {
    binary: `node_modules/halyard-flags/node_modules/halyard-flags-${platform}/${addon}`,
  },
  'beside a bundle': { front: 'out/bundle.js', binary: `out/${addon}` },
  'in the package that a bundle was made from': {
    front: 'out/bundle.js',
    binary: `node_modules/halyard-flags/${addon}`,
    files: { [INSTALLED]: '', 'node_modules/halyard-flags/package.json': '{"main":"dist"}' },
  },
};
for (const [where, layout] of Object.entries(layouts)) {
  test(`the addon is found ${where}`, async (t) => assert.equal(await load(t, layout), 'works'));
}

test("the addon is found where Turbopack copies it from pnpm's store", async (t) => {
  const store = 'node_modules/.pnpm';
  const dirname = `/ROOT/${store}/halyard-flags@1.0.0/node_modules/halyard-flags/dist`;
  const bundle = `__dirname = '${dirname}';${readFileSync(join(root, 'dist/index.js'))}`;
  const name = `halyard-flags-${platform}`;
  const layout = { front: 'server/chunk.js', files: { 'server/chunk.js': bundle } };
  const binary = `${store}/${name}@1.0.0/node_modules/${name}/${addon}`;
  assert.equal(await load(t, { ...layout, binary }), 'works');
  assert.match(await load(t, layout), /Cause: halyard-flags was bundled/);
});

test('loading does not ask for process.report, which can block on DNS', async (t) => {
  const before = "Object.defineProperty(process, 'report', { get: () => process.exit(1) });";
  assert.equal(await load(t, { ...layouts['in the package'], before }), 'works');
});

const failures = {
  'a missing optional dependency': [
    {},
    `for ${platform}.\nCause: .*halyard-flags-${platform} is not installed.*lockfile.*\nFix: delete`,
  ],
  "another platform's install": [
    { files: { [`node_modules/halyard-flags-${foreign}/package.json`]: '{}' } },
    `for ${platform}.\nCause: .* for ${foreign}.\nFix: .*halyard-flags-${platform}`,
  ],
  'a bundle without the addon': [
    { front: 'out/bundle.js' },
    `for ${platform}.\nCause: .*bundled.*\nFix: copy ${addon} beside`,
  ],
  'a platform with no package': [
    { before: "Object.defineProperty(process, 'arch', { value: 's390x' });" },
    'for .*s390x.*\nCause: no binary is prebuilt.*\nFix: .*git URL',
  ],
  'a damaged file': [
    { files: { [`node_modules/halyard-flags/${addon}`]: 'not a library' } },
    `for ${platform}, .*${addon}.\nCause: [^]+\nFix: install again`,
  ],
  'addons that are switched off': [
    { ...layouts['in the package'], options: ['--no-addons'] },
    `for ${platform}, .*\nCause: .*\nFix: run Node without --no-addons`,
  ],
};
for (const [what, [layout, message]] of Object.entries(failures)) {
  test(`the error for ${what} names the platform, the cause and the fix`, async (t) => {
    assert.match(await load(t, layout), new RegExp(message));
  });
}

test('bundling the server for a browser stops with one error', async () => {
  const stdin = { contents: "export { defineFlags } from 'halyard-flags'", resolveDir: root };
  const options = { stdin, bundle: true, write: false, logLevel: 'silent', tsconfigRaw: {} };
  const { errors } = await build({ ...options, platform: 'browser' }).catch((error) => error);
  assert.equal(errors.length, 1);
  assert.match(errors[0].text, /runs only on servers.*halyard-flags\/react/);
});

test('the browser condition alone, as Jest sets it for jsdom, gets the real package', async () => {
  const args = ['--conditions=browser', '-p', "typeof require('halyard-flags').defineFlags"];
  assert.equal((await run(root, process.execPath, args)).stdout, 'function\n');
});
