// Every case of @unleash/client-specification, read through the source `unleash`.
import assert from 'node:assert/strict';
import test from 'node:test';
import { installSdks } from '../support/package.mjs';
import { manageLogged, startRules } from '../support/rules.mjs';
import { userOf, variantOf } from '../support/unleash.mjs';

test("Unleash's client specification", async (t) => {
  const require = await installSdks(t);
  const read = (name) => require(`@unleash/client-specification/specifications/${name}`);
  let count = 0;
  // The delta API is experimental, and the open-source server does not have it.
  for (const name of read('index.json').filter((name) => !name.includes('delta-api'))) {
    await t.test(name, async (t) => {
      const { state, tests = [], variantTests = [] } = read(name);
      const { url } = await startRules(t, state);
      const manager = manageLogged(t, { unleash: { url, appName: 'suite', metrics: false } });
      for (const one of [...tests, ...variantTests]) {
        const user = userOf(one.context);
        const result = await manager.getFlag(one.toggleName, user);
        const found = tests.includes(one) ? result.enabled : variantOf(result);
        assert.deepEqual([found, result.error], [one.expectedResult, undefined], one.description);
        count++;
      }
    });
  }
  assert.equal(count, 290);
});
