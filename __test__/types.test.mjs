import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { root } from './support/files.mjs';
import { compile } from './support/project.mjs';

const fixture = (name) => readFileSync(join(root, '__test__/types', name), 'utf8');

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
