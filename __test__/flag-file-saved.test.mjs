// Files as people and their editors save them.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { flagFile } from './support/rules.mjs';
import { manage } from './support/service.mjs';

const CLEAN = `{
  "größe": "café 😀 // no comment",
  "limit": { "defaultValue": 1, "rules": [{ "match": { "city": "Zürich" }, "value": 2 }] }
}`;
const utf16le = (text) => Buffer.from(text, 'utf16le');
const user = { properties: { city: 'Zürich' } };
const open = (t, content) => manage(t, { flagsFile: flagFile(t, content), user });

const SAME = {
  'a byte-order mark': `\ufeff${CLEAN}`,
  'UTF-16 LE': utf16le(`\ufeff${CLEAN}`),
  'UTF-16 BE': utf16le(`\ufeff${CLEAN}`).swap16(),
  'UTF-16 LE with no mark': utf16le(CLEAN),
  'UTF-16 BE with no mark': utf16le(CLEAN).swap16(),
  CRLF: CLEAN.replaceAll('\n', '\r\n'),
  'CR and a comment': `// flags\n${CLEAN}`.replaceAll('\n', '\r'),
  comments: `// head\n${CLEAN.replace('1,', '/* was 3 */ 1, // "é"\n')} // tail`,
  'trailing commas': CLEAN.replace('2 }] }', '2, },], },'),
  escapes: CLEAN.replace('😀', '\\ud83d\\ude00').replace('ü', '\\u00fc'),
  'other spellings of a number': CLEAN.replace('2 }', '0.20E+1 }'),
};

for (const [name, content] of Object.entries(SAME)) {
  test(`${name} gives the clean file's result`, (t) => {
    const manager = open(t, content);
    assert.equal(manager.getLastError(), null);
    const values = [manager.getValue('größe'), manager.getValue('limit')];
    assert.deepEqual(values, ['café 😀 // no comment', 2]);
  });
}

const UNUSABLE = {
  'a legacy code page': [Buffer.from(CLEAN, 'latin1'), /line 2, column 6: .*save it as UTF-8/],
  'UTF-32': [Buffer.from([0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0, 0x7d, 0, 0, 0]), /UTF-32/],
  'UTF-16 cut short': [utf16le(CLEAN).subarray(0, -1), /damaged UTF-16/],
  nothing: ['', /empty/],
  'only a comment': ['// none\n', /empty/],
  'single quotes': ["{\n 'a': 1 }", /line 2, column 2: .*quote/i],
  'a missing comma': ['{ "a": 1\n  "b": 2 }', /line [12], column \d+: .*comma/],
  'a merge conflict': ['{\n<<<<<<< HEAD\n"a": 1 }', /line 2, column 1: not valid JSON/],
  'two documents': ['{}\n{ "a": 1 }', /line 2, column 1: /],
  'no object': ['true', /an object of flags, found true/],
};

for (const [name, [content, cause]] of Object.entries(UNUSABLE)) {
  test(`a file with ${name} is refused with its cause`, async (t) => {
    const { error } = await open(t, content).getFlag('a');
    assert.equal(error?.code, 'INVALID_RULES');
    assert.match(error.message, /flags\.json: /);
    assert.match(error.message, cause);
  });
}

test('neither of two entries with one key is used', async (t) => {
  const text = '{ "a": true,\n "a": false, "b": { "defaultValue": 1, "defaultValue": 2 }, "c": 3 }';
  const { a, b, c } = await open(t, text).getFlags(['a', 'b', 'c']);
  assert.match(a.error.message, /flag "a", line 2, column 2: duplicate key "a"/);
  assert.match(b.error.message, /duplicate key "defaultValue"/);
  assert.equal(c.value, 3);
});

test('a place counts characters and lines, whatever the encoding', (t) => {
  const text = '{\n"é": { "defaultValue": 1, "enabled": 0 } }';
  const crlf = text.replace('\n', '\r\n');
  for (const content of [text, `\ufeff${crlf}`, utf16le(`\ufeff${crlf}`)]) {
    assert.match(open(t, content).getLastError().message, /flag "é", line 2, column 38: /);
  }
});

test('half an emoji fails nothing', (t) => {
  const manager = open(t, '{ "a": "\\ud83d", "b": true }');
  assert.deepEqual([manager.getValue('a'), manager.isOn('b')], ['\ufffd', true]);
});
