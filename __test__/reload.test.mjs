// flagsFile, while it changes.
import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { scratch } from './support/files.mjs';
import { flagFile, onFor, save } from './support/rules.mjs';
import { manage } from './support/service.mjs';
import { withSymlinks } from './support/system.mjs';
import { sleep, until } from './support/wait.mjs';

const needs = (key) => ({ defaultValue: 'unmet', requires: [key], rules: [{ value: 'met' }] });

function watch(t, content, config) {
  const path = flagFile(t, content);
  return { path, manager: manage(t, { flagsFile: path, pollInterval: 10, ...config }) };
}

/** Waits without reading, since a read may itself cause a reload. */
const becomes = (manager, key, value) => until(() => manager.explain(key).result?.value === value);

test('a file is in force when the constructor returns, and is watched by default', async (t) => {
  const path = flagFile(t, { a: 1, gone: true });
  const manager = manage(t, { flagsFile: pathToFileURL(path) });
  assert.deepEqual([manager.isReady(), manager.getValue('a')], [true, 1]);
  save(path, { a: 2 });
  await becomes(manager, 'a', 2);
  assert.equal((await manager.getFlag('gone')).reason, 'NOT_FOUND');
});

test('saves that rename over the file, or write into it, are seen again and again', async (t) => {
  const { path, manager } = watch(t, { a: 0 });
  for (let a = 1; a < 9; a++) {
    (a % 2 ? save : fs.writeFileSync)(path, JSON.stringify({ a }));
    await becomes(manager, 'a', a);
  }
});

test('a change that keeps the size and the modification time is seen', async (t) => {
  const path = flagFile(t, { a: 1 });
  fs.utimesSync(path, 1, 1);
  const manager = manage(t, { flagsFile: path, pollInterval: 10 });
  save(`${path}.next`, { a: 2 });
  fs.utimesSync(`${path}.next`, 1, 1);
  fs.renameSync(`${path}.next`, path);
  await becomes(manager, 'a', 2);
});

test("Kubernetes' swap of a symlinked folder is followed", withSymlinks, async (t) => {
  const folder = scratch(t);
  const publish = (a) => {
    fs.mkdirSync(join(folder, `..${a}`));
    save(join(folder, `..${a}/flags.json`), { a });
    fs.utimesSync(join(folder, `..${a}/flags.json`), 1, 1);
    fs.symlinkSync(`..${a}`, join(folder, '..data_tmp'));
    fs.renameSync(join(folder, '..data_tmp'), join(folder, '..data'));
    fs.rmSync(join(folder, `..${a - 1}`), { recursive: true, force: true });
  };
  publish(1);
  fs.symlinkSync('..data/flags.json', join(folder, 'flags.json'));
  const manager = manage(t, { flagsFile: join(folder, 'flags.json'), pollInterval: 10 });
  for (const a of [2, 3, 4]) {
    publish(a);
    await becomes(manager, 'a', a);
  }
});

test('a file cut off at any byte leaves the last good rules', async (t) => {
  const { path, manager } = watch(t, { a: 'old' }, { pollInterval: 0 });
  const next = Buffer.from(JSON.stringify({ a: 'née', b: onFor({ x: 10 }) }));
  for (let length = 0; length < next.length; length++) {
    fs.writeFileSync(path, next.subarray(0, length));
    await manager.refresh();
    assert.equal(manager.getValue('a'), 'old');
    assert.equal(manager.getLastError().code, 'INVALID_RULES');
    assert.match(manager.getLastError().message, /line 1, column \d+/);
  }
  fs.writeFileSync(path, next);
  await manager.refresh();
  assert.deepEqual([manager.getValue('a'), manager.getLastError()], ['née', null]);
});

test('a file that stays broken is reported once, and refresh(true) keeps the rules', async (t) => {
  const { path, manager } = watch(t, { a: 1 });
  save(path, '{ "a":\n ?');
  await until(() => manager.errors.length > 0);
  await manager.refresh();
  await manager.refresh(true);
  await manager.invalidate();
  assert.equal((await manager.getFlag('a')).value, 1);
  assert.equal(manager.errors.length, 1);
  assert.match(manager.errors[0].message, /flags\.json: line 2, column 2/);
});

test('a file that is missing at the start, or later, is picked up when it comes', async (t) => {
  const path = join(scratch(t), 'flags.json');
  const manager = manage(t, { flagsFile: path, pollInterval: 10, defaults: { a: 0 } });
  await manager.waitForInit();
  const { value, error } = await manager.getFlag('a');
  assert.deepEqual([value, error.code], [0, 'INVALID_RULES']);
  assert.match(error.message, /flags\.json: cannot be read/);
  save(path, { a: 1 });
  await becomes(manager, 'a', 1);
  fs.rmSync(path);
  await until(() => manager.getLastError());
  assert.equal(manager.getValue('a'), 1);
  save(path, { a: 1 });
  await until(() => !manager.getLastError());
});

test('a broken flag keeps its last good version while the others move on', async (t) => {
  const { path, manager } = watch(
    t,
    { a: onFor({ x: 1 }), b: 1 },
    { user: { properties: { x: 1 } } },
  );
  const after = { defaultValue: false, requires: ['a'], rules: [{ value: true }] };
  for (const b of [2, 3]) {
    save(path, { b, after, a: { rules: [] }, fresh: { rules: [] } });
    await becomes(manager, 'b', b);
    assert.deepEqual([manager.isOn('a'), manager.isOn('after')], [true, true]);
    assert.equal(manager.isEnabled('fresh').status, 'error');
    assert.match(manager.getLastError().message, /flag "a".*flag "fresh"/);
  }
  save(path, { b: 4, a: false });
  await becomes(manager, 'b', 4);
  assert.deepEqual([manager.isOn('a'), manager.getLastError()], [false, null]);
});

test('an edit that closes a cycle, or doubles a key, keeps the last good versions', async (t) => {
  const { path, manager } = watch(t, { a: needs('b'), b: 'old' }, { pollInterval: 0 });
  const edits = [
    [{ a: needs('b'), b: needs('a') }, /cycle/],
    [`{ "b": 1, /* , */ "a": ${JSON.stringify(needs('b'))}, "b": 2, "b": 3, }`, /duplicate/],
  ];
  for (const [edit, cause] of edits) {
    save(path, edit);
    await manager.refresh();
    assert.deepEqual([manager.getValue('a'), manager.getValue('b')], ['met', 'old']);
    assert.match(manager.getLastError().message, cause);
  }
});

test('a last good version that would close a cycle breaks no flag', async (t) => {
  const { path, manager } = watch(t, { a: needs('b'), b: 'old' }, { pollInterval: 0 });
  save(path, { a: { rules: [] }, b: needs('a') });
  await manager.refresh();
  assert.deepEqual([manager.getValue('a'), manager.getValue('b')], ['met', 'old']);
});

test('subscribers hear of a change for any user, and not of a save that changes nothing', async (t) => {
  const { path, manager } = watch(t, { a: onFor({ userId: 'x' }) });
  const before = await manager.forUser({ userId: 'y' });
  const heard = [];
  const unsubscribe = manager.subscribe(() => heard.push(manager.isOn('a', { userId: 'y' })));
  save(path, { a: onFor({ userId: 'x' }) });
  await manager.refresh();
  assert.deepEqual(heard, []);
  save(path, { a: onFor({ userId: 'y' }) });
  await until(() => heard.length > 0);
  unsubscribe();
  save(path, { a: 'last' });
  await becomes(manager, 'a', 'last');
  assert.deepEqual(heard, [true]);
  assert.equal(before.isOn('a'), false, 'a UserFlags keeps the rules that it was made with');
});

test('pollInterval 0 reloads only on refresh', async (t) => {
  const { path, manager } = watch(t, { a: 1 }, { pollInterval: 0 });
  save(path, { a: 2 });
  await sleep(400);
  assert.equal((await manager.getFlag('a')).value, 1);
  await manager.refresh();
  assert.equal(manager.getValue('a'), 2);
});
