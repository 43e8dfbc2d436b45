// The vectors were made for this project by running Databuddy's evaluator and FlagsKit 0.3.0 on
// made-up flags and users.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { manage, send, startService } from './support/service.mjs';

const load = (name) => JSON.parse(readFileSync(new URL(`vectors/${name}.json`, import.meta.url)));
const NOT_FOUND = { enabled: false, value: false, payload: null, reason: 'NOT_FOUND' };

async function checkDatabuddy(manager, { flags, results, cases }) {
  for (const { user, expect } of cases) {
    const all = await manager.forUser(user);
    for (const [at, { key }] of flags.entries()) {
      const expected = results[expect[at]] ?? NOT_FOUND;
      const where = `${key} for ${JSON.stringify(user)}`;
      assert.deepEqual(await manager.getFlag(key, user), expected, where);
      assert.deepEqual(all.getFlag(key), expected, where);
      assert.deepEqual(manager.explain(key, user).result, expected, where);
    }
  }
  assert.deepEqual(manager.errors, []);
}

test("a Databuddy list given as rules has its server's results", async (t) => {
  const vectors = load('databuddy');
  await checkDatabuddy(manage(t, { flags: vectors.flags }), vectors);
});

test("local evaluation has the server's results, with one request", async (t) => {
  const vectors = load('databuddy');
  const service = await startService(t);
  service.intercept = (_, response) => send(response, 200, vectors.flags);
  const manager = service.manager({ evaluation: 'local', apiKey: 'key' });
  await manager.waitForInit();
  await checkDatabuddy(manager, vectors);
  assert.equal(service.requests.length, 1);
});

test("a flag file has FlagsKit's values", (t) => {
  const { flags, cases } = load('flag-file');
  const manager = manage(t, { flags });
  assert.equal(manager.getLastError(), null);
  for (const { user, expect } of cases) {
    const values = Object.keys(flags).map((key) => manager.getValue(key, undefined, user));
    assert.deepEqual(values, expect, JSON.stringify(user));
  }
});
