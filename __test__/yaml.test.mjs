// Flag files in YAML.
import assert from 'node:assert/strict';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { flagFile, manageLogged, save, startRules } from './support/rules.mjs';

const open = (t, text, config) =>
  manageLogged(t, { flagsFile: flagFile(t, text, 'flags.yaml'), pollInterval: 0, ...config });

const CLEAN = `# flags
$segments:
  swiss: { city: [Zürich, Bern] }
größe: "café 😀 # no comment"
limit:
  defaultValue: 1
  rules:
    - match:
        $segment: swiss
        app: { gte: 2.10.0 }
        $now: { gte: 2020-01-15T09:00:00Z }
      value: 2
`;
const user = { properties: { city: 'Zürich', app: '2.10.1' } };

const SAME = {
  'a clean file': CLEAN,
  'a byte-order mark and CRLF': `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`,
  'UTF-16': Buffer.from(`\ufeff${CLEAN}`, 'utf16le'),
  'document markers': `%YAML 1.2\n---\n${CLEAN}...\n`,
  'a marker at the end': `${CLEAN}---\n`,
  'JSON with comments': `// flags\n{ "größe": "café 😀 # no comment", "limit": 2, }`,
  'a flow mapping': `{ größe: 'café 😀 # no comment', limit: 2 }`,
};

for (const [name, content] of Object.entries(SAME)) {
  test(`${name} is read`, async (t) => {
    const manager = open(t, content, { user });
    const values = [manager.getValue('größe'), manager.getValue('limit')];
    assert.deepEqual([manager.getLastError(), values], [null, ['café 😀 # no comment', 2]]);
    assert.deepEqual(await manager.warnings(), []);
  });
}

test("scalars follow YAML 1.2's core schema", (t) => {
  const scalars = [
    ...[
      ['~', null],
      ['', null],
      ['True', true],
      ['FALSE', false],
      ['NO', 'NO'],
      ['tRue', 'tRue'],
    ],
    ...[
      ['012', 12],
      ['0o17', 15],
      ['0x1F', 31],
      ['+1', 1],
      ['-.5', -0.5],
      ['1.', 1],
      ['1e3', 1000],
    ],
    ...[
      ['1_000', '1_000'],
      ['1.2.3', '1.2.3'],
      ['12:30', '12:30'],
      ['inf', 'inf'],
      ['.', '.'],
    ],
    ...[
      ["'5'", '5'],
      ['!!str 5', '5'],
      ['!!int "5"', 5],
      ['2027-01-15', '2027-01-15'],
    ],
    ...[
      ['"a\\tb"', 'a\tb'],
      ['|\n  a\n  b', 'a\nb\n'],
      ['{ 1: a, true: b }', { 1: 'a', true: 'b' }],
    ],
  ];
  const manager = open(t, scalars.map(([text], at) => `f${at}: ${text}\n`).join(''));
  assert.deepEqual(
    Object.values(manager.getMemoryFlags()).map(({ value }) => value),
    scalars.map(([, value]) => value),
  );
});

test('aliases and merges expand, and own keys win', (t) => {
  const text = `base: &base { a: 1, b: &two 2 }
more: &more { <<: *base, c: 3 }
all:
  b: own
  <<: [{ a: first }, *more]
  d: [*two, *two]
`;
  assert.deepEqual(open(t, text).getValue('all'), { a: 'first', b: 'own', c: 3, d: [2, 2] });
});

const laughs = Array.from(
  { length: 20 },
  (_, at) => `a${at + 1}: &a${at + 1} [${`*a${at},`.repeat(9)}]`,
);
const UNUSABLE = {
  'a tab': ['é: 1\nb:\n\tc: 1', /line 3, column \d: not valid YAML/],
  'an open quote': ['a: 1\nb: "x\n', /line \d, column \d: not valid YAML/],
  'two documents': ['a: 1\n---\nb: 2', /line 3, column 1: .*one YAML document/],
  nothing: ['# none\n', /empty/],
  'a text': ['hello', /an object of flags, found the text/],
  'a tag': ['a: 1\né: !Ref b', /line 2, column \d+: the tag !Ref/],
  'an unknown alias': ['a: *b', /line 1, column 4: not valid YAML/],
  'an alias of itself': ['a: &a [*a]', /inside its own anchor/],
  'a list as a key': ['[a]: 1', /key must be a text/],
  'a merge of a text': ['a: { <<: b }', /line 1, column 6: "<<" takes a mapping/],
  'a billion laughs': [
    `a0: &a0 [x]\n${laughs.join('\n')}`,
    /aliases expand past the limit of 4 MiB/,
  ],
  'deep lists': [`a: ${'['.repeat(200_000)}`, /not valid YAML/],
  'deep blocks': [`a:\n${'- '.repeat(200_000)}`, /not valid YAML/],
};

for (const [name, [text, cause]] of Object.entries(UNUSABLE)) {
  test(`a file with ${name} is refused with its cause`, (t) => {
    assert.match(open(t, text).getLastError().message, cause);
  });
}

test('a bad flag fails alone, at its place in the YAML, and keeps its last good version', async (t) => {
  const flagsFile = flagFile(t, CLEAN, 'flags.yml');
  const backupFile = `${flagsFile}.backup`;
  const manager = manageLogged(t, { flagsFile, backupFile, pollInterval: 0, user });
  save(
    flagsFile,
    `${CLEAN.replace('value: 2', 'valeu: 3')}new: 1\ntwice: 1\ntwice: 2\nbig: .inf\n`,
  );
  await manager.refresh();
  const { message } = manager.getLastError();
  assert.match(message, /flag "limit", line 12, column 7: rules\[0\]: unknown field "valeu"/);
  assert.match(
    message,
    /flag "twice", line 15, column 1: duplicate.*flag "big", line 16, column 6/,
  );
  assert.deepEqual([manager.getValue('limit'), manager.getValue('new')], [2, 1]);

  assert.equal(JSON.parse(JSON.parse(readFileSync(backupFile)).document).new, 1);
  const restarted = manageLogged(t, { flagsFile: `${flagsFile}.gone.yml`, backupFile, user });
  assert.equal(restarted.getValue('limit'), 2);
});

test('a URL serves YAML by its name or by its text, and an error page replaces nothing', async (t) => {
  const host = await startRules(t, CLEAN);
  for (const [path, errors] of [
    ['/flags.YAML?v=1', []],
    ['/flags', ['Error: try again later', '<html><p>a: 1</p></html>', '{ "limit": 1']],
  ]) {
    host.document = CLEAN;
    const manager = manageLogged(t, { flagsUrl: host.url + path, user });
    assert.equal((await manager.getFlag('limit')).value, 2);
    for (host.document of errors) {
      await manager.refresh();
      assert.deepEqual(
        [manager.getValue('limit'), manager.getLastError().code],
        [2, 'INVALID_RULES'],
      );
    }
  }
});

test('a file that is still being written is not read', async (t) => {
  const flagsFile = flagFile(t, 'a: 0', 'flags.yaml');
  const manager = manageLogged(t, { flagsFile, pollInterval: 0, timeout: 60_000 });
  writeFileSync(flagsFile, 'a: 1');
  const refreshed = manager.refresh();
  // The event loop is held, so that the writer is never late.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
  appendFileSync(flagsFile, '2');
  await refreshed;
  assert.equal(manager.getValue('a'), 12);
});

test('a backup is never written over a YAML file', async (t) => {
  const backupFile = flagFile(t, CLEAN, 'other.yaml');
  await open(t, 'a: 1', { backupFile }).flush();
  assert.equal(readFileSync(backupFile, 'utf8'), CLEAN);
});
