import assert from 'node:assert/strict';
import { test } from 'node:test';
import { scratch } from './support/files.mjs';
import { writeFiles } from './support/package.mjs';
import { halyard } from './support/rules.mjs';
import { FLAGS } from './support/team.mjs';

function scan(t, flags, files, ...options) {
  const cwd = scratch(t);
  writeFiles(cwd, { 'flags.json': JSON.stringify(flags), ...files });
  const { status, stdout, stderr } = halyard(['scan', 'flags.json', '.', ...options], { cwd });
  return { status, stderr, lines: stdout.replaceAll('\\', '/').trim().split('\n') };
}

const unknownIn = (t, code) =>
  scan(t, { known: true }, { 'app.tsx': code }).lines.flatMap(
    (line) => /"(.*?)" is not in/.exec(line)?.[1] ?? [],
  );

test('it lists unknown keys, unread flags and expired ones', (t) => {
  const files = {
    'package.json': '{}',
    'src/build/app.js': `\r\nrequireFlag('reprots');\r\nflags.isOn("reports");\r\nflags.getValue(\n'config.api.url');`,
    'src/keys.ts': `export const KEY = 'hero';\nflags.isOn(KEY);\n// flags.isOn('banner')\nuseFlag('it\\'s')`,
    'src/flag-types.ts':
      "// Written by `halyard types`.\nexport interface Flags { 'banner': null }",
    'dist/app.js': "flags.isOn('banner'); flags.isOn('built')",
    'node_modules/a/index.js': "flags.isOn('installed')",
  };
  const { status, lines } = scan(t, FLAGS, files);
  assert.deepEqual(
    lines.map((line) => line.replace(/:1:\d+:/, ':PLACE:')),
    [
      'src/build/app.js:2: "reprots" is not in flags.json; did you mean "reports"?',
      'src/keys.ts:1: note: flag "hero" is named here, but no read of it was found',
      'flags.json: warning: flag "banner": no code reads it',
      'flags.json: warning: flag "sale": no code reads it',
      'flags.json:PLACE: warning: flag "sale": it expired on 2020-01-01; remove the flag, or move "expires"',
      "src/keys.ts:2: note: this read's key is computed, and may be any of those",
      '2 files: 1 unknown key, 2 unread flags, 1 expired',
    ],
  );
  assert.equal(status, 1);
});

test('unread flags fail only --strict, and a folder with no code is a mistake', (t) => {
  const files = { 'app.js': "flags.isOn('a')" };
  assert.equal(scan(t, { a: true, b: true }, files).status, 0);
  assert.equal(scan(t, { a: true, b: true }, files, '--strict').status, 1);
  assert.equal(scan(t, { a: true }, files, '--strict').status, 0);
  assert.match(scan(t, { a: true }, {}).stderr, /no source code/);
});

test('it finds every way to read', (t) => {
  const reads = [
    "await req.flags.isEnabled('KEY')",
    'this.flagsManager?.getValue<Record<string, number>>(`KEY`, {})',
    "(await flags.forRequest()).getVariant('KEY', 'a')",
    "const mine = await sdk.forUser(user); mine.pick(['known', 'KEY'])",
    "const { getPayload } = useFlags(); getPayload('KEY')",
    "const client = OpenFeature.getClient(); client.getBooleanValue('KEY', false)",
    "function render(given: UserFlags) { given\n  .getValue('KEY') }",
    "flags.getFlags(['KEY'])",
    `<p>Don't <Feature fallback="x" flag="KEY">go</Feature></p>`,
    '<Feature fallback={<Old n={a > 1} />} flag="KEY" />',
    "<Variant flag={'KEY'} name='a' />",
    `<a v-if="$flags.isOn('KEY')">`,
    "({ path: '/*', meta: { flag: ['KEY'] } })",
    "createFlagsHandler(manager, { keys: ['KEY'] })",
    "fetch('http://localhost/'); useVariant('KEY' as const, 'a')",
  ];
  const code = reads.map((read, at) => read.replace('KEY', `key-${at}`)).join(';\n');
  assert.deepEqual(
    unknownIn(t, code),
    reads.map((_, at) => `key-${at}`),
  );
});

test("other libraries' calls, comments and computed keys are no unknown keys", (t) => {
  const code = `
    settingsManager.getValue('zoom'); row.getValue('name'); form.getValue('email'); _.pick(['id']); page.isEnabled('#button');
    /* flags.isOn('old') */ flags.isOn('prefix-' + name); flags.isOn(\`a-\${b}\`);
    <!-- {{ $flags.isOn('old') }} -->
    flags.isOn('not-yet'); // halyard-ignore`;
  assert.deepEqual(unknownIn(t, code), []);
});

test('a flag that is named in any way is not called unread', (t) => {
  const files = {
    'a.jsx': "<p>It's new <Gate name='a' /></p>; manager.getSnapshot().flags.b",
    'c.vue': `<p>it's</p><Gate :name="'c'" />`,
    'd.ejs': "<% if (flags.isOn('d')) { %>",
  };
  assert.equal(scan(t, { a: true, b: true, c: true, d: true }, files, '--strict').status, 0);
});
