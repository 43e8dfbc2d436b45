import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { root, scratch } from './support/files.mjs';

const fixture = (name) => readFileSync(join(root, '__test__/types', name), 'utf8');

/** Compiles `files` in a project that has the built package installed, and gives the errors. */
function compile(t, files, options) {
  const folder = scratch(t);
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(root, join(folder, 'node_modules/halyard-flags'), 'junction');
  for (const scope of ['@databuddy', '@openfeature', '@types']) {
    symlinkSync(join(root, 'node_modules', scope), join(folder, 'node_modules', scope), 'junction');
  }
  const compilerOptions = { strict: true, module: 'nodenext', types: ['node'], ...options };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  const run = spawnSync(process.execPath, [tsc, '--noEmit'], { cwd: folder, encoding: 'utf8' });
  return run.status === 0 ? '' : `exit ${run.status}\n${run.stdout}${run.stderr}`;
}

test('keys and values are typed by defaults and defineFlags, and free without', (t) => {
  const files = { 'keys.mts': fixture('typed-keys.mts') };
  assert.equal(compile(t, files), '');
  const strictest = { exactOptionalPropertyTypes: true, noUncheckedIndexedAccess: true };
  assert.equal(compile(t, files, { ...strictest, skipLibCheck: true }), '');
});

test('a misspelt key fails to compile from CommonJS too, and the error names it', (t) => {
  const program = `import halyard = require('halyard-flags');
    halyard.createServerFlagsManager({ clientId: 'id', defaults: { dark: false } }).isOn('drak');`;
  assert.match(compile(t, { 'typo.cts': program }), /typo\.cts\(2,\d+\).*"drak".*"dark"/);
});

test('a program for @databuddy/sdk/node compiles after changing its import', (t) => {
  const before = fixture('databuddy-program.mts');
  const after = before.replace("'@databuddy/sdk/node'", "'halyard-flags'");
  assert.notEqual(after, before);
  assert.equal(
    compile(t, { 'before.mts': before, 'after.mts': after }, { skipLibCheck: true }),
    '',
  );
});
