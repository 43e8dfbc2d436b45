// Runs every workload, or those named, and prints the tables of docs/internals/performance.md.
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join, resolve } from 'node:path';
import { root, run } from '../scripts/run.mjs';
import { percentile } from './measure.mjs';
import { workloads } from './workloads/index.mjs';

const PROCESSES = 5;
const bench = join(root, 'bench');
const peersFolder = join(bench, 'peers');
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(workloads);
const unknown = chosen.find((name) => !workloads[name]);
if (unknown) throw new Error(`no workload "${unknown}"; there are ${Object.keys(workloads)}`);

if (!existsSync(join(peersFolder, 'node_modules')))
  run('npm', ['ci', '--ignore-scripts'], { cwd: peersFolder });
run('cargo', ['build', '--quiet', '--release', '--locked', '--example', 'limits']);
const library =
  { darwin: 'liblimits.dylib', win32: 'limits.dll' }[process.platform] ?? 'liblimits.so';

const service = fork(join(bench, 'service.mjs'));
const env = {
  ...process.env,
  BENCH_SERVICE: (await once(service, 'message'))[0],
  BENCH_LIMITS: resolve(
    root,
    process.env.CARGO_TARGET_DIR ?? 'target',
    'release/examples',
    library,
  ),
};

function contend(workload, contender) {
  const args = ['--expose-gc', join(bench, 'contend.mjs'), workload, contender];
  return JSON.parse(
    execFileSync(process.execPath, args, { env, stdio: ['ignore', 'pipe', 'inherit'] }),
  );
}

const figure = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

function print({ title, metrics }, samples) {
  const median = (name, metric) =>
    percentile(
      samples[name].map((sample) => sample[metric]),
      0.5,
    );
  const [first] = Object.keys(samples);
  console.log(
    `\n${title}\n\n| | ${Object.values(metrics)
      .map(([label]) => label)
      .join(' | ')} |`,
  );
  console.log(`| --- |${' ---: |'.repeat(Object.keys(metrics).length)}`);
  for (const name of Object.keys(samples)) {
    const cells = Object.entries(metrics).map(([metric, [, better]]) => {
      const [value, ours] = [median(name, metric), median(first, metric)];
      if (value === undefined) return '';
      const ratio = better === 'higher' ? ours / value : value / ours;
      return name === first ? figure(value) : `${figure(value)} (${figure(ratio)}×)`;
    });
    console.log(`| ${name} | ${cells.join(' | ')} |`);
  }
}

const pinned = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'))).devDependencies;
const peers = { '@databuddy/sdk': pinned(root)['@databuddy/sdk'], ...pinned(peersFolder) };
console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}`);
console.log(
  Object.entries(peers)
    .map((peer) => peer.join(' '))
    .join(', '),
);
console.log('In brackets: how many times better the first row is.');

for (const name of chosen) {
  const contenders = Object.keys(workloads[name].contenders);
  const samples = Object.fromEntries(contenders.map((contender) => [contender, []]));
  // In turns, so that a slow spell of the machine falls on all.
  for (let turn = 0; turn < PROCESSES; turn++) {
    for (const contender of contenders) samples[contender].push(...contend(name, contender));
  }
  print(workloads[name], samples);
}
service.disconnect();
