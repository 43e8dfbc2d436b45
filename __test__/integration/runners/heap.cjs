// One of many suites in a process. Each leaves a realm of over 10 MB, unless that is collected.
const { AsyncLocalStorage } = require('node:async_hooks');
const { subscribe, unsubscribe } = require('node:diagnostics_channel');
const { once } = require('node:events');
const { createServer } = require('node:http');
const { expect, test } = require('@jest/globals');
const { createServerFlagsManager, Databuddy } = require('halyard-flags');
const { createTestFlags } = require('halyard-flags/testing');

// In a closure, since Jest walks through every value that is left on the global object.
const ballast = new Array(1_250_000).fill(0.5);
globalThis.ballast = () => ballast;

const flags = { a: { enabled: true, value: true, payload: null, reason: 'STATIC' } };

async function use(apiUrl) {
  const local = createTestFlags({ a: true });
  const remote = createServerFlagsManager({ clientId: 'c', apiUrl, timeout: 30_000, onError() {} });
  const events = new Databuddy({ apiKey: 'k', websiteId: 'w', apiUrl, batchTimeout: 600_000 });
  remote.subscribe(() => {});
  expect([local.isOn('a'), (await remote.getFlag('a')).enabled]).toEqual([true, true]);
  await events.track({ name: 'sent' });
  expect((await events.flush()).success).toBe(true);
  return { local, remote, events };
}

module.exports = (ending) =>
  test(`managers and event clients are ${ending}`, async () => {
    const server = createServer((_, response) => {
      response.setHeader('connection', 'close');
      response.end(JSON.stringify({ flags, status: 'success', processed: 1 }));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const requests = [];
    const hear = (request) => requests.push(request);
    subscribe('halyard:request', hear);
    // The first use is inside an async context that refers to the realm, as in a request.
    const storage = new AsyncLocalStorage();
    const made = await storage.run({}, use, `http://127.0.0.1:${server.address().port}`);
    storage.disable();
    unsubscribe('halyard:request', hear);
    expect(requests).toHaveLength(2);
    if (ending === 'destroyed') {
      made.local.destroy();
      made.remote.destroy();
      await made.events.close();
    } else {
      await made.events.track({ name: 'still queued' });
      globalThis.left = () => made;
    }
    await once(server.close(), 'close');
  });
