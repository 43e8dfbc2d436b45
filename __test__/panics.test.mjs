// A native panic reaches the front as an exception from one of the addon's functions.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

const timeout = 30_000;
const { cache } = createRequire(import.meta.url);
const addon = Object.values(cache).find((module) => /halyard\..+\.node$/.test(module.id)).exports;

/** Makes the binding throw until the function returned is called. */
function panicIn(t, binding) {
  const { mock } = t.mock.method(addon, binding, () => {
    throw new Error('on purpose');
  });
  return () => mock.restore();
}

const triggers = {
  read: (flags) => flags.isOn('other'),
  command: (flags) => flags.stats(),
  report: (flags) => flags.flush(),
  // The end of the turn wakes it.
  wake: (flags) => flags.getFlag('other'),
};

for (const [binding, trigger] of Object.entries(triggers)) {
  test(`a panic in ${binding} settles every waiter, and the manager works again`, async (t) => {
    const service = await startService(t, { a: true });
    const release = service.hold();
    const flags = service.manager({ timeout, autoFetch: true, defaults: { a: 'default' } });
    const waiting = [
      flags.getFlag('a', { userId: 1 }),
      flags.forUser({ userId: 2 }).then((all) => all.getFlag('a')),
    ];
    const others = [flags.waitForInit(), flags.refresh()];
    await until(() => service.requests.length === 3);

    const mend = panicIn(t, binding);
    await trigger(flags);
    for (const { value, error } of await Promise.all(waiting)) {
      assert.deepEqual([value, error.code], ['default', 'INTERNAL']);
    }
    await Promise.all(others);
    mend();
    assert.deepEqual(
      flags.errors.map((error) => error.code),
      ['INTERNAL'],
    );
    assert.equal(flags.getLastError().code, 'INTERNAL');

    release();
    assert.equal((await flags.getFlag('a', { userId: 1 })).value, true);
    assert.equal(flags.getLastError(), null);
  });
}

test("one manager's panic leaves another's reads alone", async (t) => {
  const service = await startService(t, { a: true });
  const release = service.hold();
  const [broken, sound] = [service.manager({ timeout }), service.manager({ timeout })];
  const read = sound.getFlag('a');
  await until(() => service.requests.length === 1);
  const mend = panicIn(t, 'read');
  assert.equal((await broken.getFlag('a')).error.code, 'INTERNAL');
  mend();
  release();
  assert.equal((await read).enabled, true);
});

for (const bindings of [
  ['read', 'command'],
  ['read', 'command', 'create', 'close'],
]) {
  test(`nothing throws or spins while ${bindings.join(', ')} all keep panicking`, async (t) => {
    const service = await startService(t, { a: true });
    const flags = service.manager({ timeout });
    const mends = bindings.map((binding) => panicIn(t, binding));
    for (let round = 0; round < 3; round++) {
      assert.equal((await flags.getFlag('a')).error.code, 'INTERNAL');
      assert.equal((await flags.forUser()).getFlag('a').error.code, 'INTERNAL');
      assert.equal(flags.isEnabled('a').status, 'error');
      assert.equal(flags.getLastError().code, 'INTERNAL');
      await Promise.all([flags.refresh(true), flags.waitForInit(), flags.flush()]);
    }
    for (const mend of mends) mend();
    await until(async () => (await flags.getFlag('a')).enabled);
  });
}

test('an onError that reads a flag does not turn a lasting panic into an endless loop', async (t) => {
  const service = await startService(t);
  let calls = 0;
  const flags = service.manager({ onError: () => ++calls < 1000 && flags.isOn('verbose-logs') });
  panicIn(t, 'read');
  flags.isOn('a');
  await new Promise(setImmediate);
  assert.ok(calls > 0 && calls < 1000, `onError ran ${calls} times before the event loop turned`);
});
