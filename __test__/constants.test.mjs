// Constants whose value is an object: switches in them, and keys that reach into them.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { flagFile, save, startRules } from './support/rules.mjs';
import { manage } from './support/service.mjs';

test('an object is off if its enabled, default or value is false, and stays the value', async (t) => {
  const off = [{ enabled: false }, { default: false }, { value: false, description: 'a' }];
  const on = [{ enabled: true }, { value: 0 }, { other: false }, { a: { enabled: false } }];
  for (const value of [...off, ...on]) {
    const after = { defaultValue: false, requires: ['f'], rules: [{ value: true }] };
    const manager = manage(t, { flags: { f: value, after, data: { defaultValue: value } } });
    const result = await manager.getFlag('f');
    assert.deepEqual([result.enabled, result.value], [on.includes(value), value]);
    assert.deepEqual([manager.isOn('after'), manager.isOn('data')], [result.enabled, true]);
  }
});

const FLAGS = {
  config: {
    api: { url: 'a', 'v1.2': { on: false } },
    search: { enabled: false },
    list: [1],
    no: null,
  },
  'config.exact': 'own',
  'a.b': { c: 1 },
  a: { b: { c: 2, d: 3 } },
  wrapped: { defaultValue: { size: 4 } },
  killed: { defaultValue: { size: 4 }, enabled: false },
  ruled: { defaultValue: { size: 4 }, rules: [{ value: { size: 5 } }] },
};
const FOUND = [
  ['config.api.url', true, 'a'],
  ['config.api', true, FLAGS.config.api],
  ['config.api.v1.2.on', false, false],
  ['config.search', false, { enabled: false }],
  ['config.no', false, null],
  ['config.exact', true, 'own'],
  ['a.b.c', true, 1],
  ['a.b.d', true, 3],
  ['wrapped.size', true, 4],
  ['killed.size', false, 4],
];
const MISSING = ['config.', '.config', 'config.api.uri', 'config.api.url.length', 'config.list.0'];

test('every kind of read finds the value at a path', async (t) => {
  const manager = manage(t, { flags: FLAGS, defaults: { 'config.api.url': 'default' } });
  const mine = await manager.forUser({ userId: 'u' });
  for (const [key, enabled, value] of FOUND) {
    const result = await manager.getFlag(key);
    assert.deepEqual([result.enabled, result.value], [enabled, value], key);
    assert.deepEqual([manager.isOn(key), manager.getValue(key)], [enabled, value]);
    assert.deepEqual([mine.getFlag(key), manager.explain(key).result], [result, result]);
  }
  for (const key of [...MISSING, 'config.constructor', 'config.__proto__', 'ruled.size']) {
    const reasons = [await manager.getFlag(key), mine.getFlag(key)].map(({ reason }) => reason);
    assert.deepEqual(reasons, ['NOT_FOUND', 'NOT_FOUND'], key);
  }
  assert.deepEqual(Object.keys(manager.getMemoryFlags()), Object.keys(FLAGS));
});

test('a read that waits for the first load finds a path, and it is an exposure', async (t) => {
  const [host, seen] = [await startRules(t, FLAGS), []];
  for (const onExposure of [undefined, ({ key }) => seen.push(key)]) {
    const manager = host.manager({ onExposure });
    const [flag, mine] = await Promise.all([manager.getFlag('config.api.url'), manager.forUser()]);
    assert.deepEqual([flag.value, mine.getValue('a.b.d')], ['a', 3]);
  }
  assert.deepEqual(seen, ['config.api.url', 'a.b.d']);
});

test('paths follow a reload, and a UserFlags keeps its own', async (t) => {
  const flagsFile = flagFile(t, { config: { a: 1, b: 1 } });
  const manager = manage(t, { flagsFile, pollInterval: 0 });
  const before = await manager.forUser();
  assert.equal(manager.getValue('config.a'), 1);
  save(flagsFile, { config: { a: 2 } });
  await manager.refresh();
  assert.deepEqual([manager.getValue('config.a'), manager.getValue('config.b', 0)], [2, 0]);
  manager.destroy();
  assert.deepEqual([before.getValue('config.a'), before.getValue('config.b')], [1, 1]);
});
