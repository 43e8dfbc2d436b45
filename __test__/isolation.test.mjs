// One user's or one file's trouble stays its own.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { addonTest } from './support/core.mjs';
import { runProgram } from './support/program.mjs';
import { flagFile, onFor, save, startRules } from './support/rules.mjs';
import { manage, result, send, startService } from './support/service.mjs';
import { sleep, until } from './support/wait.mjs';

const timeout = 30_000;

for (const status of [403, 500]) {
  test(`a user who gets ${status} and reads often pauses nobody else`, async (t) => {
    const service = await startService(t, { a: true });
    service.intercept = ({ body }, response, answer) =>
      body.userId === 'bad' ? send(response, status, {}) : answer();
    const flags = service.manager({ timeout });
    for (let userId = 0; userId < 20; userId++) {
      for (let i = 0; i < 10; i++) {
        await flags.getFlag('a', { userId: 'bad', properties: { at: [userId, i] } });
      }
      assert.equal((await flags.getFlag('a', { userId })).value, true);
    }
    assert.ok(service.bodies.filter(({ userId }) => userId === 'bad').length < 30);
  });
}

test("Databuddy's own 429 is no minute of silence, and another Retry-After still is", async (t) => {
  const refusal = { flags: {}, count: 0, reason: 'RATE_LIMITED' };
  for (const [seconds, resumes] of [
    ['60', true],
    ['59', false],
  ]) {
    const service = await startService(t, { a: true });
    const flags = service.manager({ timeout });
    service.fail(429, refusal, { 'retry-after': seconds });
    assert.equal((await flags.getFlag('a', { userId: 1 })).error.code, 'HTTP_ERROR');
    service.intercept = undefined;
    assert.equal((await flags.getFlag('a', { userId: 2 })).enabled, resumes);
  }
});

const slowToCompile = (version) => ({
  version,
  ...Object.fromEntries(
    Array.from({ length: 1500 }, (_, at) => [at, onFor({ x: { matches: `${at}\\p{Lu}+` } })]),
  ),
});

addonTest(
  'rules whose compile outlasts the timeout are kept, and others go on loading',
  async (t) => {
    const flagsFile = flagFile(t, { version: 0 });
    const host = await startRules(t, slowToCompile(1));
    const late = [
      manage(t, { flagsFile, timeout: 100, pollInterval: 0 }),
      host.manager({ timeout: 100 }),
    ];
    save(flagsFile, slowToCompile(1));
    await late[0].refresh();
    assert.deepEqual([late[0].getValue('version'), late[0].getLastError().code], [0, 'TIMEOUT']);

    const service = await startService(t, { a: true });
    const named = service.manager({ apiUrl: `http://localhost:${service.port}`, timeout });
    assert.equal((await named.getFlag('a')).value, true);
    for (const manager of late) {
      await until(
        () => manager.explain('version').result?.value === 1 && !manager.getLastError(),
        90_000,
      );
    }
  },
);

const capped = { flags: ['--max-old-space-size=128'] };

test('a large payload under many rules takes memory once', async (t) => {
  const rules = Array.from({ length: 5000 }, (_, n) => ({ match: { n }, value: n }));
  const payload = Object.fromEntries(
    Array.from({ length: 20_000 }, (_, n) => [`key-${n}`, `text ${n}`]),
  );
  const flagsFile = flagFile(t, { a: { defaultValue: true, payload, rules } });
  const main = async (flagsFile) => {
    const { createFlagsManager } = await import('halyard-flags');
    const flags = createFlagsManager({ flagsFile });
    const [one, other] = [1, 4999].map((n) => flags.explain('a', { properties: { n } }).result);
    const isShared = one.payload === other.payload && Object.isFrozen(one.payload);
    return [other.value, other.payload['key-7'], isShared, process.resourceUsage().maxRSS / 1024];
  };
  const [value, text, isShared, megabytes] = await runProgram(t, main, flagsFile, capped);
  assert.deepEqual([value, text, isShared], [4999, 'text 7', true]);
  assert.ok(megabytes < 200, `${megabytes} MiB`);
});

test("500 flags with payloads of each user's own stay within the default bound", async (t) => {
  const own = (key) => [key, ({ userId }) => result(true, { payload: { userId, key } })];
  const service = await startService(
    t,
    Object.fromEntries(Array.from({ length: 500 }, (_, n) => own(`f${n}`))),
  );
  const main = async (config) => {
    const { createFlagsManager } = await import('halyard-flags');
    const flags = createFlagsManager(config);
    for (let user = 0; user < 1500; user++) {
      const { userId } = (await flags.forUser({ userId: user })).getPayload('f7');
      if (userId !== `${user}`) throw new Error(`user ${user} got the flags of ${userId}`);
    }
    return flags.stats();
  };
  const config = { clientId: 'test', apiUrl: service.url, timeout };
  // The quick build takes three times as long over this as the full one.
  const options = { ...capped, patience: 180_000 };
  const { cacheSize, evictions } = await runProgram(t, main, config, options);
  assert.ok(cacheSize > 50 && cacheSize + evictions === 1500, `${cacheSize} entries`);
});

test('maxCacheBytes counts users too, and an entry that cannot fit pushes out nothing', async (t) => {
  const service = await startService(t, {
    a: ({ userId }) => result(userId === 'big' ? 'x'.repeat(1e6) : true),
  });
  const flags = service.manager({ maxCacheBytes: 100_000, timeout });
  const note = 'x'.repeat(9000);
  for (let userId = 0; userId < 30; userId++)
    await flags.getFlag('a', { userId, properties: { note } });
  assert.equal(flags.stats().cacheSize, 10);
  assert.equal((await flags.getFlag('a', { userId: 'big' })).value.length, 1e6);
  assert.equal((await flags.forUser({ userId: 'big' })).getValue('a').length, 1e6);
  assert.equal(flags.stats().cacheSize, 10);
  assert.match((await until(() => flags.errors[0])).message, /larger than maxCacheBytes/);
  flags.updateConfig({ maxCacheBytes: 0 });
  assert.equal(flags.stats().cacheSize, 0);
});

const reversed = (object) => Object.fromEntries(Object.entries(object).reverse());

test('the same results in another order are the same results', async (t) => {
  const [payload, heard] = [{ x: 1, y: { p: [1, 2], q: 2 } }, []];
  const service = await startService(t, { a: () => result(true, { payload }), b: 2 });
  const flags = service.manager({ timeout });
  await flags.refresh();
  flags.subscribe(() => heard.push('service'));
  const before = await flags.getFlag('a');
  service.flags = { b: 2, a: () => result(true, { payload: { y: reversed(payload.y), x: 1 } }) };
  await flags.refresh();
  assert.equal(await flags.getFlag('a', { userId: 'other' }), before);

  const host = await startRules(t, { a: 1, b: onFor({ x: 1, y: 2 }) });
  const local = host.manager({ timeout });
  await local.waitForInit();
  await sleep(0);
  local.subscribe(() => heard.push('rules'));
  host.document = { b: onFor({ y: 2, x: 1 }), a: 1 };
  await local.refresh();
  assert.deepEqual(heard, []);

  service.flags.a = () => result(true, { payload: { x: 1, y: { p: [2, 1], q: 2 } } });
  await flags.refresh();
  assert.deepEqual([(await flags.getFlag('a')).payload.y.p, heard], [[2, 1], ['service']]);
});
