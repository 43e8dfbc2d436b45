import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import * as halyard from 'halyard-flags';
import { authority } from './support/certificates.mjs';
import { isWasm } from './support/core.mjs';
import { manage, startService } from './support/service.mjs';

const base = { clientId: 'test', apiUrl: 'http://127.0.0.1:9' };
const cyclic = {};
cyclic.self = cyclic;

test('a bad option throws a TypeError that names it and what came', () => {
  for (const [name, value, came] of [
    ['clientId', 5, '5'],
    ['apiUrl', 'localhost:3000', '"localhost:3000"'],
    ['evaluation', 'edge', '"edge"'],
    ['flags', 'flags.json', '"flags.json"'],
    ['flagsFile', {}, 'an object'],
    ['user', 'me', 'a string that is not one'],
    ['user', { properties: cyclic }, 'an object'],
    ['environment', 1, '1'],
    ['defaults', [], 'an array'],
    ['defaults', cyclic, 'an object'],
    ['cacheTtl', -1, '-1'],
    ['cacheTtl', '30s', '"30s"'],
    ['staleTime', '30s', '"30s"'],
    ['staleIfError', NaN, 'NaN'],
    ['maxCacheSize', 1.5, '1.5'],
    ['autoFetch', 'yes', '"yes"'],
    ['prefetch', [''], 'an array'],
    ['batchWindow', Infinity, 'Infinity'],
    ['timeout', 0, '0'],
    ['maxConcurrentRequests', 0, '0'],
    ['pollInterval', true, 'true'],
    ['backupFile', 'backup.json', 'it with clientId'],
    ['headers', 5, '5'],
    ['proxy', true, 'true'],
    ['ca', 'nothing', 'text that has none'],
    ['redis', 'http://127.0.0.1', 'a string that is not one'],
    ['waitUntil', {}, 'an object'],
    ['exposures', true, 'true'],
    ['logger', () => {}, 'a function'],
  ]) {
    if (isWasm && ['proxy', 'ca', 'redis'].includes(name)) continue;
    assert.throws(
      () => halyard.createServerFlagsManager({ ...base, [name]: value }),
      (error) =>
        error instanceof TypeError &&
        error.message.startsWith(`option "${name}" must `) &&
        error.message.endsWith(`received ${came}`),
      name,
    );
  }
});

test('options that do not go together are refused', () => {
  for (const [config, message] of [
    [undefined, /"config" must be an object/],
    [{}, /exactly one of .* received none/],
    [{ ...base, flags: {} }, /received clientId and flags/],
    [{ ...base, evaluation: 'local' }, /"apiKey"/],
    [{ ...base, cacheTTL: 1 }, /did you mean "cacheTtl"/],
    [{ ...base, headers: { 'bad name': 'x' } }, /"headers".*begins "bad"/],
  ]) {
    assert.throws(() => halyard.createServerFlagsManager(config), { name: 'TypeError', message });
  }
});

test('an option given as undefined takes its default', (t) => {
  const unset = { cacheTtl: undefined, staleTime: undefined, user: undefined, flags: undefined };
  assert.deepEqual(
    manage(t, { ...base, ...unset }).getDevtoolsConfig(),
    manage(t, base).getDevtoolsConfig(),
  );
});

test('a disabled manager needs no source', async (t) => {
  const manager = manage(t, { ...base, clientId: '', disabled: true });
  assert.equal((await manager.getFlag('a')).reason, 'DEFAULT');
  assert.throws(() => manager.updateConfig({ disabled: false }), /exactly one/);
});

test('ESM and CommonJS give the same objects', () => {
  const required = createRequire(import.meta.url)('halyard-flags');
  assert.deepEqual({ ...halyard }, { ...required });
  assert.equal(halyard.createFlagsManager, halyard.createServerFlagsManager);
  assert.equal(halyard.db, halyard.Databuddy);
  assert.ok(halyard.createFlagsManager({ flags: {} }) instanceof required.ServerFlagsManager);
});

test("requests carry the package's version", async (t) => {
  const { version } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url)));
  const service = await startService(t);
  await service.manager().getFlag('a');
  assert.equal(service.requests[0].headers['user-agent'], `halyard-flags/${version}`);
});

test('redis, proxy and ca need the addon', (t) => {
  const options = { redis: 'redis://127.0.0.1:1', proxy: 'http://127.0.0.1:1', ca: authority() };
  for (const [name, value] of Object.entries(options)) {
    const make = () => manage(t, { flags: { a: 1 }, [name]: value });
    if (!isWasm) assert.equal(make().getValue('a'), 1);
    else
      assert.throws(make, {
        name: 'TypeError',
        message: RegExp(`"${name}" needs the native addon`),
      });
  }
});

test('a host that is not ASCII is taken, in Punycode', (t) => {
  const flags = manage(t, { ...base, apiUrl: 'http://bücher.localhost:9', disabled: true });
  assert.equal(flags.getDevtoolsConfig().apiUrl, 'http://xn--bcher-kva.localhost:9/');
});
