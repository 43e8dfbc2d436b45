import assert from 'node:assert/strict';
import { test } from 'node:test';
import { withFlags } from 'halyard-flags/serverless';
import { startCollector } from './support/collector.mjs';
import { manage, startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

test('an invocation ends only after the refresh that it began', async (t) => {
  const service = await startService(t, { a: 'old' });
  const manager = service.manager({ staleTime: 0, timeout: 60_000 });
  const handler = withFlags(manager, async () => (await manager.getFlag('a')).value);
  assert.equal(await handler(), 'old');

  service.flags.a = 'new';
  const release = service.hold();
  const ended = t.mock.fn((value) => value);
  const invocation = handler().then(ended);
  await until(() => service.requests.length === 2);
  assert.equal(ended.mock.callCount(), 0);
  release();
  assert.equal(await invocation, 'old');
  assert.equal(manager.explain('a').result.value, 'new');
});

test('a handler that throws still flushes every client, and its error stands', async (t) => {
  const service = await startService(t, { a: true });
  const managers = [service.manager(), service.manager()];
  const broken = { flush: () => assert.fail('a client that fails changes nothing') };
  const handler = withFlags([broken, ...managers], () => {
    for (const manager of managers) manager.isOn('a');
    throw new RangeError('from the handler');
  });
  await assert.rejects(handler(), RangeError);
  for (const manager of managers) assert.equal(manager.explain('a').result.value, true);
});

test('events and exposures have been delivered when an invocation ends', async (t) => {
  const collector = await startCollector(t);
  const [events, exposures] = [collector.client(), collector.client()];
  const manager = manage(t, { flags: { a: true }, exposures, timeout: 60_000 });
  await withFlags([manager, events], () => {
    manager.isOn('a', { userId: 'user-1' });
    events.track({ name: 'purchase' });
  })();
  const names = collector.events.map((event) => event.name);
  assert.deepEqual(names.sort(), ['$flag_evaluated', 'purchase']);
});

test('a silent service does not hold an invocation for ever', async (t) => {
  const service = await startService(t, { a: true });
  service.hold();
  const manager = service.manager({ timeout: 50 });
  assert.equal(await withFlags(manager, () => manager.isOn('a'))(), false);
});

test('the handler gets its arguments and its `this`', async (t) => {
  const owner = {
    handler: withFlags(manage(t, { flags: {} }), function (...args) {
      return [this, ...args];
    }),
  };
  assert.deepEqual(await owner.handler('event', 'context'), [owner, 'event', 'context']);
});

test('a bad argument is named at once', (t) => {
  assert.throws(() => withFlags(() => {}), /expected a flags manager/);
  assert.throws(() => withFlags(manage(t, { flags: {} })), /expected a handler/);
});
