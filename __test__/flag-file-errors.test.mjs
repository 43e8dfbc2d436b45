// What the loader says of a bad flag, and that schema.json agrees with it.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import Ajv from 'ajv';
import { flagFile, onFor } from './support/rules.mjs';
import { manage } from './support/service.mjs';

const schema = createRequire(import.meta.url)('halyard-flags/schema.json');
const keywords = ['allowComments', 'allowTrailingCommas'];
const fitsSchema = new Ajv({ keywords, strictTypes: false }).compile(schema);

const definition = (fields) => ({ defaultValue: false, ...fields });
const rule = (fields) => definition({ rules: [{ value: true, ...fields }] });
const split = (...variants) => definition({ rules: [{ variants }] });
const variant = { key: 'a', weight: 1 };

const BROKEN = [
  [{ rules: [] }, /needs a "defaultValue"/],
  [{ default: false, rules: [] }, /"default"; did you mean "defaultValue"/],
  [definition({ rule: [] }), /"rule"; did you mean "rules"/],
  [definition({ colour: 1 }), /"colour"; expected one of defaultValue, rules/],
  [definition({ rules: {} }), /"rules" to be a list, found an object/],
  [definition({ rules: [true] }), /rules\[0\]: expected a rule, found true/],
  [definition({ enabled: 'false' }), /"enabled" to be true or false, found the text "false"/],
  [definition({ requires: 'good' }), /"requires" to be a list/],
  [definition({ requires: [1] }), /key in "requires", found the number 1/],
  [definition({ enabled: false, rules: [{}] }), /either "value" or "variants"/],
  [rule({ variants: [variant] }), /either "value" or "variants"/],
  [rule({ percent: 5 }), /rules\[0\]: .*did you mean "percentage"/],
  [rule({ percentage: '20%' }), /number from 0 to 100, found the text "20%"/],
  [rule({ percentage: 100.5 }), /number from 0 to 100, found the number 100.5/],
  [rule({ percentage: -1 }), /number from 0 to 100/],
  [rule({ percentage: null }), /number from 0 to 100, found null/],
  [rule({ percentage: 5, by: ['teamId'] }), /"by" to name an attribute/],
  [rule({ match: [] }), /"match" to be an object/],
  [onFor({ plan: [['a']] }), /match\.plan: .*found a list/],
  [onFor({ plan: null }), /"exists": false/],
  [onFor({ plan: {} }), /match\.plan: .*found an object/],
  [onFor({ plan: { not_in: [] } }), /operator "not_in"; did you mean "notIn"/],
  [onFor({ plan: { in: 'a' } }), /"in" to be a list/],
  [onFor({ plan: { in: [null] } }), /found null/],
  [onFor({ plan: { startsWith: 1 } }), /"startsWith" to be a text/],
  [onFor({ plan: { exists: 'yes' } }), /"exists" to be true or false/],
  [onFor({ seats: { gt: '5' } }), /"gt" to be a number/],
  [onFor({ userId: 42 }), /match\.userId: .*in quotes/],
  [onFor({ teamId: { in: ['a', 7] } }), /in quotes/],
  [onFor({ environment: true }), /in quotes/],
  [onFor({ seats: { gt: 'soon' } }), /an ISO date, or a version/],
  [onFor({ seats: { gt: '01/02/2027' } }), /an ISO date, or a version/],
  [onFor({ userId: { contains: 1 } }), /in quotes/],
  [onFor({ plan: { ignoreCase: true } }), /needs an operator beside it/],
  [onFor({ plan: { in: [], ignoreCase: 1 } }), /"ignoreCase" to be true or false/],
  [onFor({ plan: { matches: 1 } }), /"matches" to be a text/],
  [onFor({ $any: { plan: 'a' } }), /match\.\$any: expected a list of matches/],
  [onFor({ $all: [{ plan: { inn: [] } }] }), /match\.\$all\[0\]\.plan: unknown operator/],
  [onFor({ $not: [] }), /"match\.\$not" to be an object/],
  [onFor({ $now: { gte: 'Friday' } }), /\$now: expected an order and an ISO date/],
  [onFor({ $now: { after: '2027-01-15' } }), /unknown operator "after"/],
  [definition({ metadata: 'mine' }), /"metadata" to be an object/],
  [split(), /more than 0/],
  [split({ key: 'a', weight: 0 }), /more than 0/],
  [split({ key: 'a' }), /needs a "key" and a "weight"/],
  [split({ key: 1, weight: 1 }), /"key" to be a text/],
  [split(variant, { key: 'b', weight: -1 }), /0 or more/],
  [split({ ...variant, vaule: 1 }), /did you mean "value"/],
];
const nested = (levels) => (levels ? { $not: nested(levels - 1) } : { a: 1 });
const BEYOND_SCHEMA = [
  [onFor({ seats: { gt: '2027-02-30' } }), /an ISO date, or a version/],
  [onFor({ since: { gt: '15.01.2027' } }), /could be a date or a version/],
  [onFor({ plan: { matches: '(' } }), /not a usable pattern: unclosed group/],
  [onFor({ plan: { matches: 'a(?=b)' } }), /look-around/],
  [onFor({ plan: { matches: '(a)\\1' } }), /backreferences/],
  [onFor({ plan: { matches: '((a{100}){100}){100}' } }), /limit of 512 KiB/],
  [onFor({ $any: [{ $segment: 'staff' }] }), /unknown segment "staff"/],
  [onFor(nested(33)), /limit of 32 levels/],
  [split(variant, variant), /duplicate variant "a"/],
  [definition({ requires: ['bad'] }), /cycle/],
];

for (const entry of [...BROKEN, ...BEYOND_SCHEMA]) {
  const [bad, cause] = entry;
  test(`fails alone: ${JSON.stringify(bad)}`, async (t) => {
    const flags = { good: true, bad };
    const manager = manage(t, { flags, defaults: { bad: 'default' } });
    const { reason, value, error } = await manager.getFlag('bad');
    assert.deepEqual([reason, value, error?.code], ['ERROR', 'default', 'INVALID_RULES']);
    assert.match(error.message, /^flag "bad", line \d+, column \d+: /);
    assert.match(error.message, cause);
    assert.equal(manager.isOn('good'), true);
    assert.deepEqual(
      manager.errors.map(({ message }) => message),
      [error.message],
    );
    assert.equal(fitsSchema(flags), BEYOND_SCHEMA.includes(entry));
  });
}

test('the schema and the loader accept the same good files', (t) => {
  const text = { in: ['a'], notIn: [], contains: '', startsWith: '', endsWith: '', exists: true };
  const entries = [
    ...[null, 0, 'text', [{ rules: 1 }], {}, { columns: 2 }],
    definition({ rules: [], payload: {}, requires: ['other'], enabled: true, description: 'a' }),
    rule({ match: {}, percentage: 0.01, by: 'plan', description: ['two', 'lines'] }),
    onFor({ email: text, environment: 'a', plan: text, a: 1, b: true, c: { in: [1, false] } }),
    onFor({ seats: { gt: 1, gte: 1, lt: 2.5, lte: -1 } }),
    onFor({ userId: { lt: 100 }, email: ['a'], plan: ['a', 1], tags: { contains: [1, 'a'] } }),
    onFor({
      a: { gt: '2027-01-15', lt: '2027-01-15T09:00+01:00' },
      b: { gt: 'v2', lt: '2.10-rc' },
    }),
    onFor({ email: { matches: ['a'], endsWith: ['a', 'b'], ignoreCase: false } }),
    onFor({ $any: [{ $segment: 'a' }, { $all: [] }], $not: { $segment: ['a'] }, $os: 'a' }),
    onFor({ $now: { gte: '2027-01-15', lt: '2027-01-16T00:00:00Z' } }),
    definition({ metadata: { owner: ['a'], expires: '2999-01-01' } }),
    split({ ...variant, value: null, payload: {} }, { key: 'b', weight: 0 }),
  ];
  for (const entry of entries) {
    const $segments = { a: { plan: 'pro' } };
    const flags = { $schema: './schema.json', $segments, other: true, ['k'.repeat(128)]: entry };
    assert.equal(manage(t, { flags }).getLastError(), null);
    assert.ok(fitsSchema(flags), JSON.stringify(fitsSchema.errors));
  }
});

test('a key of the wrong length is refused by both', (t) => {
  for (const key of ['', 'k'.repeat(129)]) {
    const manager = manage(t, { flags: { [key]: true } });
    assert.match(manager.getLastError().message, /1 to 128 characters/);
    assert.equal(fitsSchema({ [key]: true }), false);
  }
});

test('a misspelt definition with no rules is not taken for a constant that is on', (t) => {
  for (const bad of [{ defaultvalue: false }, { default_value: false, description: 'a' }]) {
    const manager = manage(t, { flags: { bad } });
    assert.match(manager.getLastError()?.message ?? 'no error', /did you mean "defaultValue"/);
    assert.equal(manager.isOn('bad'), false);
    assert.equal(fitsSchema({ bad }), false);
  }
});

test('a cycle breaks its members and what depends on them, and no others', (t) => {
  const needs = (key) => definition({ requires: [key] });
  const manager = manage(t, { flags: { a: needs('b'), b: needs('a'), c: needs('a'), d: true } });
  const statuses = ['a', 'b', 'c', 'd'].map((key) => manager.isEnabled(key).status);
  assert.deepEqual(statuses, ['error', 'error', 'error', 'ready']);
});

test('a document that is too deep or too large is refused, and the process lives', (t) => {
  const deep = `{ "a": ${'['.repeat(200_000)}${']'.repeat(200_000)} }`;
  const large = `{ "a": "${'x'.repeat(16 * 2 ** 20)}" }`;
  for (const [text, cause] of [
    [deep, /depth|deep|nest/i],
    [large, /16 MiB/],
  ]) {
    const { code, message } = manage(t, { flagsFile: flagFile(t, text) }).getLastError();
    assert.equal(code, 'INVALID_RULES');
    assert.match(message, cause);
  }
});

test('patterns past the limits of a file fail alone, and a hostile text is matched in full', (t) => {
  const many = (count, pattern) =>
    Object.fromEntries(
      Array.from({ length: count }, (_, at) => [at, onFor({ x: { matches: pattern(at) } })]),
    );
  for (const flags of [many(5001, (at) => `^${at}$`), many(1000, (at) => `^${at}$|\\p{L}{8}`)]) {
    const manager = manage(t, { flags });
    assert.match(manager.getLastError().message, /limit of 5,000 patterns, or 64 MiB/);
    assert.equal(manager.isOn('7', { properties: { x: '7' } }), true);
  }
  // A backtracking engine would never finish this.
  const manager = manage(t, { flags: many(1, () => '^(a+)+$') });
  assert.equal(manager.isOn('0', { properties: { x: `${'a'.repeat(60_000)}!` } }), false);
});
