import { execFileSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { root, scratch } from './files.mjs';

/** Installs a folder of __test__/integration in a new place, and gives that and its `require`. */
export function install(t, name) {
  const folder = scratch(t);
  const filter = (path) => basename(path) !== 'node_modules';
  cpSync(join(root, '__test__/integration', name), folder, { recursive: true, filter });
  const flags = ['--ignore-scripts', '--include=dev', '--no-audit', '--prefer-offline'];
  execFileSync('npm', ['ci', ...flags], { cwd: folder, stdio: 'pipe' });
  return { folder, require: createRequire(join(folder, 'package.json')) };
}
