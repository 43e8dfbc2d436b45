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

/** They keep the processor busy, so they do not run beside those that measure waits. */
const BUILDS = /^(next|nuxt|package|bundlers|frameworks|toolbar|runners|wasm|.*differential)/;

function test(files, concurrency, variables) {
  const options = ['--test', '--test-reporter=spec', `--test-concurrency=${concurrency}`];
  run(process.execPath, [...options, ...files], { env: { ...process.env, ...variables } });
}

// Most tests wait more than they work, so a machine with two cores runs two at once as well.
const several = Math.max(2, availableParallelism() - 1);
const [, , kind] = process.argv;
if (kind === 'integration') {
  test(
    testsIn('__test__/integration', (name) => !BUILDS.test(name)),
    several,
  );
  test(
    testsIn('__test__/integration', (name) => BUILDS.test(name)),
    several,
  );
} else if (kind === 'wasm') {
  const suites = SUITES.map((name) => `__test__/integration/${name}.test.mjs`);
  const shared = testsIn('__test__', (name) => !NOT_FOR_WASM.test(name));
  test([...shared, ...suites], several, { HALYARD_WASM: '1' });
} else {
  test(testsIn('__test__'), several);
}
