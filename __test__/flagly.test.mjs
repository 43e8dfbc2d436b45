import assert from 'node:assert/strict';
import { test } from 'node:test';
import { flagFile, save } from './support/rules.mjs';
import { manage } from './support/service.mjs';

const users = Array.from({ length: 1000 }, (_, userId) => ({ userId }));
const load = (t, fields) => manage(t, { flags: { flags: [{ flagName: 'a', ...fields }] } });
const whoHas = (manager) => users.filter((user) => manager.isOn('a', user));

test('a flag is on for all, for nobody, or for its percent', (t) => {
  const count = (fields) => whoHas(load(t, fields)).length;
  const percents = [undefined, null, 100, 250, 0, -5];
  assert.deepEqual(
    percents.map((percent) => count({ value: true, percent, unknownField: 1 })),
    [1000, 1000, 1000, 1000, 0, 0],
  );
  assert.equal(count({ value: false, percent: 100 }), 0);
  const some = whoHas(load(t, { value: true, percent: 30 }));
  assert.ok(some.length > 250 && some.length < 350, `${some.length}`);
  assert.deepEqual(whoHas(load(t, { value: true, rolloutPercent: 30 })), some);
});

test('a user with no id is outside every partial rollout', (t) => {
  assert.equal(load(t, { value: true, percent: 99.9 }).isOn('a'), false);
  assert.equal(load(t, { value: true, percent: 100 }).isOn('a'), true);
});

test('a bad entry fails alone, and keeps its last good version', async (t) => {
  const entry = (flagName, value) => ({ flagName, value });
  const flagsFile = flagFile(t, { flags: [entry('a', true), entry('twice', true)] });
  const manager = manage(t, { flagsFile, pollInterval: 0 });
  const twice = entry('twice', false);
  save(flagsFile, { flags: [entry('a', 'no'), twice, entry('new', true), twice, { value: true }] });
  await manager.refresh();
  assert.deepEqual(
    ['a', 'twice', 'new'].map((key) => manager.isOn(key)),
    [true, true, true],
  );
  assert.match(manager.getLastError().message, /"a".*true or false.*duplicate.*needs a "flagName"/);
});

test('a flag file may have a flag named flags', (t) => {
  assert.deepEqual(manage(t, { flags: { flags: ['a'] } }).getValue('flags'), ['a']);
  assert.deepEqual(manage(t, { flags: { flags: [] } }).getMemoryFlags(), {});
});
