// `onEvaluation`, and tying a request to the read that caused it.
import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { test } from 'node:test';
import { createRequestFlags } from 'halyard-flags/http';
import { manageLogged } from './support/rules.mjs';
import { send, startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

const context = new AsyncLocalStorage();
const timeout = 30_000;

test('every read is reported before it returns, with what the caller got', async (t) => {
  const seen = [];
  const onEvaluation = ({ key, result }) => seen.push(`${key} ${result.value} ${result.reason}`);
  const flags = manageLogged(t, { flags: { a: 1 }, onEvaluation });
  const [mine, request] = [await flags.forUser(), createRequestFlags(flags)];
  const reads = [
    ...['getFlag', 'isEnabled', 'isOn', 'getValue'].map((name) => () => flags[name]('a')),
    ...['getFlag', 'isOn', 'getValue', 'getVariant', 'getPayload'].map(
      (name) => () => mine[name]('a'),
    ),
    ...['getFlag', 'isEnabled', 'getValue'].map((name) => () => request[name]('a')),
    () => flags.getFlags(['a']),
  ];
  for (const read of [...reads, ...reads]) {
    read();
    assert.deepEqual(seen.splice(0), ['a 1 STATIC'], `${read}`);
  }
  for (const from of [flags, mine, request]) {
    await Promise.all([from.getValue('a', 'text'), from.getValue('gone', 5), from.getFlag('gone')]);
    assert.deepEqual(seen.splice(0), [
      'a text TYPE_MISMATCH',
      'gone 5 NOT_FOUND',
      'gone false NOT_FOUND',
    ]);
  }
  mine.pick(['a']);
  flags.explain('a');
  flags.getMemoryFlags();
  flags.setOverride('a', { value: 2 });
  flags.isOn('a');
  flags.updateConfig({ onEvaluation: undefined });
  flags.isOn('a');
  assert.deepEqual(seen, ['a 2 OVERRIDE']);
});

test('a fallback does not make a flag seem on, unless it is `true`', (t) => {
  const seen = [];
  const flags = manageLogged(t, {
    flags: { off: false },
    onEvaluation: ({ result }) => seen.push(result.enabled),
  });
  for (const [key, fallback] of [
    ['off', 'light'],
    ['gone', 3],
    ['gone', true],
  ])
    flags.getValue(key, fallback);
  assert.deepEqual(seen, [false, false, true]);
});

test('reads that share a request are each reported in their own context', async (t) => {
  const service = await startService(t, { a: true });
  const [seen, exposed] = [[], []];
  const flags = service.manager({
    timeout,
    onExposure: ({ key }) => exposed.push(key),
    onEvaluation({ result }) {
      seen.push([context.getStore(), result.value]);
      flags.isOn('a');
      throw new Error('ignored');
    },
  });
  await Promise.all([1, 2].map((id) => context.run(id, () => flags.getFlag('a'))));
  context.run(3, () => flags.isOn('a'));
  assert.deepEqual(seen, [
    [1, true],
    [2, true],
    [3, true],
  ]);
  assert.deepEqual([service.requests.length, exposed], [1, ['a']]);
});

test('a request is published in the context of the read that began it', async (t) => {
  const service = await startService(t, { a: true });
  const seen = [];
  const listener = (message) => seen.push([context.getStore(), message]);
  subscribe('halyard:request', listener);
  t.after(() => unsubscribe('halyard:request', listener));
  const flags = service.manager({ timeout, staleTime: 0 });
  async function causes(count) {
    await until(() => seen.length >= count);
    await flags.flush();
    return seen
      .splice(0)
      .map(([cause, { status }]) => `${cause} ${status}`)
      .sort();
  }

  context.run('awaited', () => flags.getFlag('a', { userId: 1 }));
  context.run('joined', () => flags.getFlag('a', { userId: 1 }));
  context.run('synchronous', () => flags.isOn('a', { userId: 2 }));
  context.run('set', () => flags.forUser({ userId: 3 }));
  await until(() => seen.length > 0);
  assert.deepEqual(Object.keys(seen[0][1]), ['method', 'origin', 'status', 'durationMs']);
  assert.deepEqual(await causes(3), ['awaited 200', 'set 200', 'synchronous 200']);

  service.intercept = (_, response) => {
    service.intercept = undefined;
    send(response, 503, {});
  };
  context.run('stale', () => flags.getFlag('a', { userId: 1 }));
  assert.deepEqual(await causes(2), ['stale 200', 'stale 503']);

  await context.run('no read', () => flags.refresh());
  assert.deepEqual(await causes(1), ['undefined 200']);

  service.hold();
  flags.updateConfig({ timeout: 50 });
  context.run('timed out', () => flags.getFlag('a', { userId: 4 }));
  assert.deepEqual(await causes(1), ['timed out null']);
});
