// Builds the package from a fresh clone.
//
//   --quick       an addon that compiles sooner and runs slower, unless there is a current one,
//                 and no WebAssembly
//   --wasm        WebAssembly and dist/ alone, and fails without the toolchain
//   --js          dist/ alone
//   --if-missing  nothing, in a checkout that has been built
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { root, run } from './run.mjs';

process.chdir(root);
const flag = { type: 'boolean' };
const { values: given } = parseArgs({
  options: { quick: flag, wasm: flag, js: flag, 'if-missing': flag },
});

const isBuilt = existsSync('dist') && readdirSync('.').some((name) => name.endsWith('.node'));
if (isBuilt && given['if-missing']) process.exit();

const { devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
if (!Object.keys(devDependencies).every((name) => existsSync(`node_modules/${name}`))) {
  run('npm', ['ci', '--ignore-scripts', '--include=dev']);
}
// These need esbuild.
const { buildAddon, buildWasm } = await import('./build/cores.mjs');
const { buildFront } = await import('./build/front.mjs');

if (!given.js && !given.wasm) await buildAddon(given);
if (!given.js) buildWasm({ quick: given.quick, isRequired: given.wasm });
await buildFront();
