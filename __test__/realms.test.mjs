// Copies of the package in realms of their own, as a test runner makes them.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runProgram } from './support/program.mjs';
import { startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

/** Runs `script` with the package as `halyard`, and collects garbage until its realm has gone. */
async function inRealm({ script, apiUrl }) {
  const { readFileSync } = await import('node:fs');
  const { createRequire } = await import('node:module');
  const { setTimeout: sleep } = await import('node:timers/promises');
  const { runInNewContext } = await import('node:vm');
  const require = createRequire(`${process.cwd()}/dist/`);
  const reports = [];
  function start() {
    // The addon too is loaded anew, into an object of the realm.
    const source = `(function (require, __dirname, apiUrl, report) {
      const module = { require: (path) => { const addon = { exports: {} }; process.dlopen(addon, path); return addon.exports; } };
      ${readFileSync('dist/index.js', 'utf8')}
      const halyard = module.exports;
      ${script}
      return Object;
    })`;
    const run = runInNewContext(source, {
      process,
      URL,
      Buffer,
      performance,
      console,
      TextDecoder,
    });
    return new WeakRef(
      run(require, `${process.cwd()}/dist`, apiUrl, (value) => reports.push(value)),
    );
  }
  const realm = start();
  do {
    await sleep(10);
    gc();
  } while (realm.deref());
  // Stays until the test has seen what it waits for.
  await fetch(`${apiUrl}/collected`);
  return reports;
}

const flags = ['--expose-gc'];

test('a realm that awaits a read stays until it is answered, and then goes', async (t) => {
  const service = await startService(t, { a: 'late' });
  service.intercept = (_request, _response, answer) => setTimeout(answer, 300);
  const script = `halyard.createServerFlagsManager({ clientId: 'c', apiUrl, timeout: 30000 })
    .getFlag('a').then(({ value }) => report(value));`;
  assert.deepEqual(await runProgram(t, inRealm, { script, apiUrl: service.url }, { flags }), [
    'late',
  ]);
});

test("a collected realm's managers end their requests", async (t) => {
  const service = await startService(t, { a: true });
  const open = new Set();
  service.intercept = ({ path, body }, response, answer) => {
    if (path === '/collected')
      return until(() => open.size === 0).then(answer, () => response.destroy());
    if (body.userId === 'awaited') return until(() => open.size === 1).then(answer);
    open.add(response);
    response.on('close', () => open.delete(response));
  };
  const script = `globalThis.kept = halyard.createServerFlagsManager({ clientId: 'c', apiUrl, timeout: 600000 });
    kept.isOn('a', { userId: 'never answered' });
    kept.getFlag('a', { userId: 'awaited' }).then(({ value }) => report(value));`;
  assert.deepEqual(await runProgram(t, inRealm, { script, apiUrl: service.url }, { flags }), [
    true,
  ]);
});
