// `halyard check` and `halyard eval`.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { scratch } from './support/files.mjs';
import { halyard, onFor, row, save } from './support/rules.mjs';

const FLAGS = {
  dark: true,
  'new-checkout': { defaultValue: false, rules: [{ percentage: 65, value: true }] },
  hero: { defaultValue: 'a', rules: [{ match: { plan: 'pro' }, value: 'b' }] },
  staging: onFor({ environment: 'staging' }),
};

/** Runs the command in a folder that holds `files`. */
function project(t, files = { 'flags.json': FLAGS }) {
  const cwd = scratch(t);
  for (const [name, content] of Object.entries(files)) save(join(cwd, name), content);
  return (...args) => halyard(args, { cwd });
}

test('check passes good files of any format', (t) => {
  const run = project(t, { 'flags.json': FLAGS, 'list.json': [row('a')] });
  assert.deepEqual(run('check', 'flags.json', 'list.json'), {
    status: 0,
    stdout: 'flags.json: 4 flags, no problems\nlist.json: 1 flag, no problems\n',
    stderr: '',
  });
});

test('check lists every broken flag of every file, with its place', (t) => {
  const lines = Array.from({ length: 8 }, (_, at) => `"f${at}": { "rules": [] },`);
  const files = { 'many.json': `{\n${lines.join('\n')}\n}`, 'cut.json': '{\n  ?', 'ok.json': {} };
  const { status, stdout, stderr } = project(t, files)('check', ...Object.keys(files), 'no.json');
  assert.deepEqual([status, stdout], [1, 'ok.json: 0 flags, no problems\n']);
  const cause = 'a flag with "rules" needs a "defaultValue"';
  const expected = lines.map((_, at) => `many.json:${at + 2}:7: flag "f${at}": ${cause}`);
  assert.deepEqual(stderr.split('\n').slice(0, 9), [...expected, 'many.json: 8 problems']);
  assert.match(stderr, /^cut\.json:2:3: not valid JSON/m);
  assert.match(stderr, /^no\.json: cannot be read/m);
});

test('check fails for a requirement that names no flag', (t) => {
  const run = project(t, { 'f.json': { a: { defaultValue: 1, requires: ['b'] } } });
  const { status, stderr } = run('check', 'f.json');
  assert.equal(status, 1);
  assert.match(stderr, /requires "b"/);
});

test('check prints warnings once, and fails on them with --strict', (t) => {
  const run = project(t, { 'f.yaml': 'a: true\nb: "false"\n', 'flags.json': FLAGS });
  const { status, stdout, stderr } = run('check', 'f.yaml');
  assert.deepEqual([status, stdout], [0, 'f.yaml: 2 flags, no problems, 1 warning\n']);
  assert.match(stderr, /^f\.yaml:2:4: warning: flag "b": the text "false" is on[^\n]*\n$/);
  assert.deepEqual(run('check', '--strict', 'f.yaml'), { status: 1, stdout, stderr });
  assert.equal(run('check', '--strict', 'flags.json').status, 0);
  assert.equal(run('eval', 'f.yaml').stderr, stderr);
});

test('eval prints a table with the reason for each value', (t) => {
  const user = '{"userId":"user-2","properties":{"plan":"pro"}}';
  const stdout = `FLAG          STATE  VALUE  VARIANT  REASON           WHY
dark          on     true            STATIC
new-checkout  on     true            SPLIT            rules[0], bucket 60.13
hero          on     "b"             TARGETING_MATCH  rules[0]
staging       off    false           DEFAULT          rules[0] skipped: environment is absent
`;
  const run = project(t);
  assert.deepEqual(run('eval', 'flags.json', '--user', user), { status: 0, stdout, stderr: '' });
});

test('eval keeps its columns with a long key or value, and shows one flag in full', (t) => {
  const long = 'x'.repeat(60);
  const run = project(t, { 'f.json': { short: 1, text: long, [long]: true } });
  const [head, ...lines] = run('eval', 'f.json').stdout.split('\n', 4);
  assert.deepEqual(
    lines.map((line) => line.slice(head.indexOf('REASON'))),
    ['STATIC', 'STATIC', 'STATIC'],
  );
  assert.match(lines.join(), /"x{38}… /);
  assert.match(run('eval', 'f.json', 'text').stdout, /"x{60}"/);
});

test('eval --json prints one flag, in an environment', (t) => {
  const run = project(t)('eval', 'flags.json', 'staging', '--json', '--environment', 'staging');
  const on = { enabled: true, value: true, payload: null, reason: 'TARGETING_MATCH' };
  assert.deepEqual(JSON.parse(run.stdout), { staging: { ...on, rule: 'rules[0]' } });
});

test('eval fails only if what it shows is broken or unknown', (t) => {
  const run = project(t, { 'f.json': { good: 1, bad: { rules: [] } }, 'cut.json': '{' });
  const good = run('eval', 'f.json', 'good', '--json');
  assert.deepEqual([good.status, JSON.parse(good.stdout).good.value], [0, 1]);
  assert.match(good.stderr, /flag "bad"/);
  for (const [args, shown] of [
    [['f.json'], /bad .*ERROR/],
    [['f.json', 'typo'], /typo .*NOT_FOUND/],
    [['cut.json'], /^$/],
  ]) {
    const { status, stdout } = run('eval', ...args);
    assert.equal(status, 1);
    assert.match(stdout, shown);
  }
});

test('a wrong command line exits with 2, its cause and the help', (t) => {
  const run = project(t);
  const evalFor = (user) => ['eval', 'flags.json', '--user', user];
  for (const [args, cause] of [
    [[], /no command/],
    [['chek'], /unknown command "chek"/],
    [['check'], /needs a FILE/],
    [['check', 'flags.json', '--jsn'], /--jsn/],
    [['eval', 'flags.json', 'a', 'b'], /at most one KEY/],
    [evalFor('{userId:1}'), /must be a JSON object/],
    [evalFor('{"plan":"pro"}'), /put it in "properties"/],
    [evalFor('{"userId":true}'), /userId is a string/],
  ]) {
    const { status, stdout, stderr } = run(...args);
    assert.deepEqual([status, stdout], [2, ''], stderr);
    assert.match(stderr, cause);
    assert.match(stderr, /halyard (check|eval) FILE/);
  }
});

test('--help describes all commands, or one', () => {
  assert.match(halyard(['--help']).stdout, /halyard check FILE.*halyard eval FILE/s);
  const { status, stdout } = halyard(['eval', '-h']);
  assert.deepEqual([status, stdout.includes('--user'), stdout.includes('check')], [0, true, false]);
});

test("--version prints the package's version", (t) => {
  const { version } = createRequire(import.meta.url)('halyard-flags/package.json');
  assert.deepEqual(project(t)('--version'), { status: 0, stdout: `${version}\n`, stderr: '' });
});
