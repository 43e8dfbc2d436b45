// Fuzzes the buffer's parser with libFuzzer: `npm run fuzz -- [seconds]`. It needs stable Rust and
// a C++ compiler. The crate is laid out for cargo-fuzz, but does not need it installed.
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from '../scripts/run.mjs';
import { seeds } from './seeds.mjs';

const seconds = Number(process.argv[2] ?? 60);
if (!Number.isInteger(seconds) || seconds < 1 || seconds > 3600) {
  console.error('usage: npm run fuzz -- [seconds, from 1 to 3600]');
  process.exit(2);
}

// The parser has no unsafe code, so coverage is enough, and sanitizers would need nightly Rust.
const COVERAGE = [
  '--cfg=fuzzing',
  '-Cpasses=sancov-module',
  '-Cllvm-args=-sanitizer-coverage-level=4',
  '-Cllvm-args=-sanitizer-coverage-inline-8bit-counters',
  '-Cllvm-args=-sanitizer-coverage-pc-table',
  '-Cllvm-args=-sanitizer-coverage-trace-compares',
];

const cwd = join(root, 'fuzz');
// Naming the target keeps the flags away from build scripts.
const [, host] = execFileSync('rustc', ['-vV'], { encoding: 'utf8' }).match(/^host: (.+)$/m);
run('cargo', ['build', '--release', '--locked', '--target', host, '--target-dir', 'target'], {
  cwd,
  env: { ...process.env, RUSTFLAGS: COVERAGE.join(' ') },
});

for (const folder of ['corpus', 'artifacts']) mkdirSync(join(cwd, folder), { recursive: true });
for (const [at, seed] of seeds.entries()) writeFileSync(join(cwd, 'corpus', `seed-${at}`), seed);
run(
  join(cwd, 'target', host, 'release', 'buffer'),
  [
    'corpus',
    `-max_total_time=${seconds}`,
    '-max_len=66000',
    '-timeout=10',
    '-artifact_prefix=artifacts/',
    '-print_final_stats=1',
  ],
  { cwd },
);
