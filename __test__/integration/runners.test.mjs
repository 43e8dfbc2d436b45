// Runs the suites of runners/ in a project that has Jest, Vitest and the built package installed.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { root } from '../support/files.mjs';
import { installCopy } from '../support/package.mjs';

async function install(t) {
  const project = await installCopy(t, '__test__/integration/runners');
  // A copy, since both runners treat a linked package as the project's own source.
  const addons = readdirSync(root).filter((name) => name.endsWith('.node'));
  for (const name of ['package.json', 'dist', ...addons]) {
    cpSync(join(root, name), join(project, 'node_modules/halyard-flags', name), {
      recursive: true,
    });
  }
  // A second file makes one process load the package twice.
  cpSync(join(project, 'jest.spec.cjs'), join(project, 'jest-again.spec.cjs'));
  cpSync(join(project, 'vitest.spec.mjs'), join(project, 'vitest-again.spec.mjs'));
  return project;
}

const jest = ['jest/bin/jest.js', '--testRegex=jest.*spec', '--json', '--no-cache'];
const vitest = ['vitest/vitest.mjs', 'run', 'vitest', '--reporter=json', '--maxWorkers=1'];
const RUNS = [
  ['Jest, in band', [...jest, '--runInBand'], 16],
  ['Jest finds no open handle', [...jest, '--detectOpenHandles'], 16],
  ['Jest, in worker threads', [...jest, '--workerThreads', '--maxWorkers=2'], 16],
  ...['forks', 'threads', 'vmThreads'].map((pool) => [
    `Vitest, ${pool}`,
    [...vitest, `--pool=${pool}`],
    14,
  ]),
];

test('Halyard under other test runners', async (t) => {
  const cwd = await install(t);
  for (const [name, [program, ...args], count] of RUNS) {
    await t.test(name, () => {
      const output = join(cwd, `${name}.json`);
      const command = [`node_modules/${program}`, ...args, '--testTimeout=30000'];
      const options = { cwd, encoding: 'utf8', timeout: 90_000 };
      const run = spawnSync(process.execPath, [...command, `--outputFile=${output}`], options);
      assert.equal(run.signal, null, `it crashed or did not exit\n${run.stderr}`);
      const report = JSON.parse(readFileSync(output, 'utf8'));
      const results = report.testResults.flatMap((file) => file.assertionResults);
      assert.deepEqual(
        results.flatMap((result) => result.failureMessages),
        [],
      );
      assert.deepEqual([run.status, report.numPassedTests], [0, count], run.stderr);
      assert.equal(report.openHandles?.length ?? 0, 0, run.stderr);
    });
  }

  // Were each realm kept, the cap would be reached before the tenth suite.
  for (const ending of ['destroyed', 'dropped']) {
    await t.test(`Jest's heap stays flat over 40 suites whose managers are ${ending}`, (t) => {
      for (let at = 0; at < 40; at++) {
        writeFileSync(join(cwd, `${ending}-${at}.cjs`), `require('./heap.cjs')('${ending}');`);
      }
      const node = ['--max-old-space-size=128', '--expose-gc', 'node_modules/jest/bin/jest.js'];
      const config = JSON.stringify({ testRegex: `/${ending}-\\d+\\.cjs$`, transform: {} });
      const args = [...node, '--config', config, '--runInBand', '--logHeapUsage'];
      const run = spawnSync(process.execPath, args, { cwd, encoding: 'utf8', timeout: 240_000 });
      assert.equal(run.status, 0, run.stderr);
      const heaps = [...run.stderr.matchAll(/(\d+) MB heap size/g)].map(([, size]) => Number(size));
      t.diagnostic(`${heaps.join(' ')} MB`);
      assert.equal(heaps.length, 40);
      // V8 keeps the last two or three realms, with or without Halyard.
      assert.ok(Math.min(...heaps.slice(-10)) < heaps[0] + 40, `${heaps}`);
    });
  }
});
