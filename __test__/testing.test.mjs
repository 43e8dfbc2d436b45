import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ServerFlagsManager } from 'halyard-flags';
import { createTestFlags } from 'halyard-flags/testing';
import { startService } from './support/service.mjs';

const always = { boolean: true, string: 'any', number: 0, object: { rules: [] } };

test('it is a real manager, ready at once, with constants and rules', async () => {
  const limit = { defaultValue: 1, rules: [{ match: { plan: 'pro' }, value: 9 }] };
  const flags = createTestFlags({ dark: true, limit });
  assert.ok(flags instanceof ServerFlagsManager);
  assert.equal(flags.isReady(), true);
  assert.equal(flags.isOn('dark'), true);
  assert.equal(flags.getValue('limit', 0, { properties: { plan: 'pro' } }), 9);
  assert.equal((await flags.forUser({ userId: 1 })).getValue('limit'), 1);
  assert.equal((await flags.getFlag('other')).reason, 'NOT_FOUND');
  assert.equal(createTestFlags().isOn('dark'), false);
  assert.equal(flags.stats().requests, 0);
});

test('an override changes one manager only', () => {
  const [one, other] = [createTestFlags({ a: true }), createTestFlags({ a: true })];
  one.setOverride('a', { value: false });
  assert.deepEqual([one.isOn('a'), other.isOn('a')], [false, true]);
});

test('always answers every read of a flag that is not named, by type', async () => {
  const manager = createTestFlags({ named: false }, { always });
  const view = await manager.forUser({ userId: 'u' });
  for (const flags of [manager, view]) {
    assert.deepEqual([flags.isOn('x'), flags.isOn('named')], [true, false]);
    assert.equal((await flags.getFlag('x')).value, true);
    assert.deepEqual(
      [undefined, false, 'mine', 5, {}].map((fallback) => flags.getValue('x', fallback)),
      [true, true, 'any', 0, { rules: [] }],
    );
    assert.equal(flags.getValue('named', 'mine'), 'mine');
    assert.equal((await flags.getFlag('')).error.code, 'INVALID_KEY');
  }
  assert.equal(manager.isEnabled('x').on, true);
  assert.equal((await manager.getFlags(['x', 'named'])).x.enabled, true);
  assert.equal(view.getVariant('x', 'control'), 'any');
  assert.equal(view.getVariant('x', 'control', ['control', 'bold']), 'control');
  assert.equal(view.getPayload('x', 'none'), 'none');
  const { x, named } = view.pick(['x', 'named']);
  assert.deepEqual([x.enabled, named.enabled], [true, false]);
});

test('always yields to a missing type, an override, disabled and destroy', async () => {
  const flags = createTestFlags({}, { always: { boolean: true } });
  assert.equal(flags.getValue('x', 5), 5);
  flags.setOverride('x', { value: false });
  assert.deepEqual([flags.isOn('x'), flags.isOn('y')], [false, true]);
  flags.updateConfig({ disabled: true });
  assert.equal(flags.isOn('y'), false);
  flags.destroy();
  assert.equal((await flags.getFlag('y')).error.code, 'DESTROYED');
});

test('a mistake in the set-up throws', () => {
  assert.throws(
    () => createTestFlags({ a: { defaultValue: 1, rule: [] } }),
    /TypeError: .*flag "a".*did you mean "rules"/,
  );
  for (const wrong of [true, null, { bool: true }, { number: '1' }]) {
    assert.throws(() => createTestFlags({}, { always: wrong }), /TypeError: option "always"/);
  }
});

test('test managers and real ones both answer under mock timers', async (t) => {
  const service = await startService(t, { a: 'remote' });
  t.mock.timers.enable({ apis: ['setTimeout', 'setInterval', 'setImmediate', 'Date'] });
  const flags = createTestFlags({ a: 'local' });
  await flags.waitForInit();
  await flags.refresh();
  assert.equal((await flags.getFlag('a')).value, 'local');
  for (const batchWindow of [0, 5]) {
    assert.equal((await service.manager({ batchWindow }).getFlag('a')).value, 'remote');
  }
});
