import { spawnSync } from 'node:child_process';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root, scratch } from './files.mjs';

/** The folder of a project that holds `files` and has the built package installed. */
export function project(t, files) {
  const folder = scratch(t);
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(root, join(folder, 'node_modules/halyard-flags'), 'junction');
  for (const scope of ['@databuddy', '@openfeature', '@types']) {
    symlinkSync(join(root, 'node_modules', scope), join(folder, 'node_modules', scope), 'junction');
  }
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

/** Compiles `files` in such a project, and gives the errors. */
export function compile(t, files, options) {
  const compilerOptions = { strict: true, module: 'nodenext', types: ['node'], ...options };
  const cwd = project(t, { ...files, 'tsconfig.json': JSON.stringify({ compilerOptions }) });
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  const run = spawnSync(process.execPath, [tsc, '--noEmit'], { cwd, encoding: 'utf8' });
  return run.status === 0 ? '' : `exit ${run.status}\n${run.stdout}${run.stderr}`;
}
