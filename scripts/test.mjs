// Runs the tests of the built package: with no argument those in __test__, with `wasm` the same
// against WebAssembly, and with `integration` those that need other programs.
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { root, run } from './run.mjs';

/** They are about the addon alone, or use no core. */
const NOT_FOR_WASM = /^(loader|panics|realms|network-(proxy|tls)|browser-entries|types)\./;
const SUITES = ['unleash-specification', 'growthbook-cases'];

const testsIn = (folder, isWanted = () => true) =>
  readdirSync(join(root, folder))
    .filter((name) => name.endsWith('.test.mjs') && isWanted(name))
    .map((name) => join(folder, name));

const [, , kind = ''] = process.argv;
const files =
  kind === 'wasm'
    ? [
        ...testsIn('__test__', (name) => !NOT_FOR_WASM.test(name)),
        ...SUITES.map((name) => `__test__/integration/${name}.test.mjs`),
      ]
    : testsIn(join('__test__', kind));
const env = {
  ...process.env,
  ...(kind === 'wasm' && { HALYARD_WASM: '1' }),
};
// Most of them wait more than they work, so a machine with two cores runs two as well.
const concurrency = `--test-concurrency=${Math.max(2, availableParallelism() - 1)}`;
run(process.execPath, ['--test', '--test-reporter=spec', concurrency, ...files], { env });
