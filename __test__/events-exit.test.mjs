import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { startCollector } from './support/collector.mjs';
import { root } from './support/files.mjs';

/** Runs a script that has a client `events`, whose batches would wait ten minutes. */
function run(collector, body, config) {
  const options = { apiKey: 'key', apiUrl: collector.url, batchTimeout: 600_000, ...config };
  const script = `let events = new (require('halyard-flags').Databuddy)(${JSON.stringify(options)}); ${body}`;
  return promisify(execFile)(process.execPath, ['--expose-gc', '-e', script], {
    cwd: root,
    timeout: 60_000,
  });
}

test('a script that tracks and ends still delivers, even if it drops its client', async (t) => {
  const collector = await startCollector(t);
  const { stderr } = await run(
    collector,
    `events.track({ name: 'a' }); events = null; setTimeout(gc)`,
  );
  assert.deepEqual([collector.events.length, stderr], [1, '']);
});

test('a dead collector delays the exit by one timeout, and the loss is printed', async (t) => {
  const collector = await startCollector(t);
  collector.intercept = () => {};
  const body = `events.track({ name: 'a' }); events.track({ name: 'b' })`;
  const { stderr } = await run(collector, body, { requestTimeoutMs: 300 });
  assert.match(stderr, /^\[halyard\] CLOSED: 2 events were lost.*\n$/);
  assert.ok(collector.requests.length <= 1);
});

test('process.exit() says what it cost', async (t) => {
  const { stderr } = await run(
    await startCollector(t),
    `events.track({ name: 'a' }); process.exit()`,
  );
  assert.match(stderr, /1 event was lost/);
});

test('an event that is tracked as the process is about to end is delivered', async (t) => {
  const collector = await startCollector(t);
  await run(collector, `process.once('beforeExit', () => events.track({ name: 'last' }))`);
  assert.equal(collector.events.length, 1);
});

test('process.exit() also counts the events that middleware still has', async (t) => {
  const body = `events.addMiddleware(() => new Promise(() => {}));
    events.track({ name: 'a' }); events.batch([{ name: 'b' }, { name: 'c' }]); process.exit()`;
  const { stderr } = await run(await startCollector(t), body);
  assert.match(stderr, /CLOSED: 3 events were lost: the process ended before a middleware/);
});
