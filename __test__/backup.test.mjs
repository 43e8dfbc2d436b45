import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { root, scratch } from './support/files.mjs';
import { flagFile, save, startRules } from './support/rules.mjs';
import { manage, startService } from './support/service.mjs';
import { isWindows } from './support/system.mjs';
import { until } from './support/wait.mjs';

// The files in fixtures/ are never to be edited: backups like them lie on users' disks.
const fixture = (t, name) => flagFile(t, fs.readFileSync(join(root, '__test__/fixtures', name)));
const read = (path) => JSON.parse(fs.readFileSync(path, 'utf8'));

async function started(manager) {
  await manager.waitForInit();
  await manager.flush();
  return manager;
}

test('good rules are saved privately, in version 1, and serve a start in an outage', async (t) => {
  const backupFile = join(scratch(t), 'new/folder/backup.json');
  const host = await startRules(t, '{ "a": 1 }');
  const before = Date.now();
  await started(host.manager({ backupFile, headers: { authorization: 'secret' } }));
  const { savedAt, ...rest } = read(backupFile);
  assert.deepEqual(rest, { halyardBackup: 1, clientId: null, document: '{ "a": 1 }' });
  assert.ok(savedAt >= before - 1000 && savedAt <= Date.now() + 1000);
  if (!isWindows) assert.equal(fs.statSync(backupFile).mode & 0o777, 0o600);
  assert.deepEqual(fs.readdirSync(dirname(backupFile)), ['backup.json']);

  host.fail(503);
  const next = host.manager({ backupFile });
  assert.equal((await next.getFlag('a')).value, 1);
  assert.equal(next.getLastError().status, 503);
  host.intercept = undefined;
  host.document = '{ "a": 2 }';
  await until(() => read(backupFile).document === host.document);
  await until(() => next.getValue('a') === 2);
});

test('a version 1 backup opens, whatever its age and however the host fails', async (t) => {
  const host = await startRules(t, 'not JSON');
  for (const intercept of [undefined, (_, response) => response.destroy(), () => {}]) {
    host.intercept = intercept;
    const manager = host.manager({ backupFile: fixture(t, 'backup-v1.json'), timeout: 1000 });
    assert.equal((await manager.getFlag('limit', { properties: { plan: 'pro' } })).value, 100);
    assert.equal(manager.isOn('dark-mode'), true);
    assert.ok(Math.abs(manager.explain('limit').age - (Date.now() - 1767225600000)) < 60_000);
  }
});

test("a version 1 backup of Databuddy's list opens, for its own clientId only", async (t) => {
  const service = await startService(t);
  service.fail(500);
  const backupFile = fixture(t, 'backup-v1-databuddy.json');
  const config = { evaluation: 'local', apiKey: 'key', backupFile };
  assert.equal((await started(service.manager(config))).isOn('dark-mode'), true);
  const other = await started(service.manager({ ...config, clientId: 'other' }));
  assert.equal(other.isOn('dark-mode'), false);
  assert.ok(other.errors.some(({ message }) => /belongs to another source/.test(message)));
});

test('a host that answers wins over the backup, even for the first read', async (t) => {
  const host = await startRules(t, { limit: 5 });
  const manager = host.manager({ backupFile: fixture(t, 'backup-v1.json') });
  const { limit, 'dark-mode': gone } = await manager.getFlags(['limit', 'dark-mode']);
  assert.deepEqual([limit.value, gone.reason], [5, 'NOT_FOUND']);
  await manager.flush();
});

test('a broken document is never saved, and a broken flag is saved as it last worked', async (t) => {
  const backupFile = join(scratch(t), 'backup.json');
  const flagsFile = flagFile(t, { a: 1, b: 1 });
  const restart = () => started(manage(t, { flagsFile, backupFile, pollInterval: 0 }));
  await restart();
  for (const edit of [{ a: { rules: [] }, b: 2 }, '{ "a":', '']) {
    save(flagsFile, edit);
    const manager = await restart();
    assert.deepEqual([manager.getValue('a'), manager.getValue('b')], [1, 2]);
    assert.deepEqual(JSON.parse(read(backupFile).document), { a: 1, b: 2 });
  }
});

test('after changes in quick succession the backup holds the last', async (t) => {
  const backupFile = join(scratch(t), 'backup.json');
  const flagsFile = flagFile(t, { a: 0 });
  const manager = manage(t, { flagsFile, backupFile, pollInterval: 0, timeout: 30_000 });
  for (let a = 1; a <= 6; a += 2) {
    // A large document takes longer to write than the small one after it.
    for (const document of [{ a, padding: 'x'.repeat(4e6) }, { a: a + 1 }]) {
      save(flagsFile, document);
      await manager.refresh();
    }
    await manager.flush();
    assert.equal(JSON.parse(read(backupFile).document).a, a + 1);
  }
});

test('a backup that cannot be used or written is reported, and harms nothing', async (t) => {
  const host = await startRules(t, { a: 1 });
  const backups = [
    [flagFile(t, '{"halyardBackup":1,"sav'), /not a Halyard backup/],
    [flagFile(t, { halyardBackup: 2, savedAt: 0, document: '{}' }), /newer release/],
    [join(flagFile(t, ''), 'below-a-file.json'), /cannot be written/],
  ];
  for (const [backupFile, cause] of backups) {
    const manager = await started(host.manager({ backupFile }));
    await until(() => manager.errors.some(({ message }) => cause.test(message)));
    assert.equal(manager.getValue('a'), 1);
  }
});

test('the flag file itself, given as backupFile by mistake, is not overwritten', async (t) => {
  const flagsFile = flagFile(t, { a: 1 });
  try {
    await started(manage(t, { flagsFile, backupFile: flagsFile }));
  } catch (error) {
    assert.match(String(error), /TypeError: .*backupFile/);
  }
  assert.deepEqual(read(flagsFile), { a: 1 });
});

test('a file that somebody wrote by hand is not overwritten', async (t) => {
  const folder = scratch(t);
  const [flagsFile, backupFile] = [join(folder, 'flags.json'), join(folder, 'other.json')];
  const theirs = '\ufeff{ /* mine */ "b": true, }';
  fs.writeFileSync(flagsFile, '{ "a": true }');
  fs.writeFileSync(backupFile, theirs);
  const flags = manage(t, { flagsFile, backupFile });
  await flags.waitForInit();
  assert.equal(fs.readFileSync(backupFile, 'utf8'), theirs);
  assert.match(flags.errors.at(-1).message, /another JSON file/);
});
