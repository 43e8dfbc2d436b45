// Runs the tests of the built package, or with an argument those of that folder of __test__.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from './run.mjs';

const folder = join('__test__', process.argv[2] ?? '');
const files = readdirSync(join(root, folder)).filter((name) => name.endsWith('.test.mjs'));
run(process.execPath, [
  '--test',
  '--test-reporter=spec',
  ...files.map((name) => join(folder, name)),
]);
