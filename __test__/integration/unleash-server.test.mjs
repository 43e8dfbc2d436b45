// The real `unleash-server`, on a real PostgreSQL.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import test from 'node:test';
import { installCopy } from '../support/package.mjs';
import { startPostgres } from '../support/postgres.mjs';
import { manageLogged } from '../support/rules.mjs';
import { freePort } from '../support/service.mjs';
import { until } from '../support/wait.mjs';

const ADMIN = '*:*.admin-secret';
const token = 'default:development.backend-secret';
const FEATURE = 'admin/projects/default/features/checkout';

async function startUnleash(t) {
  const folder = await installCopy(t, '__test__/integration/unleash-server');
  let server;
  t.after(() => server?.kill('SIGKILL'));
  const port = await freePort();
  const env = {
    PATH: process.env.PATH,
    // By default it calls home, and listens on every address.
    ...{ CHECK_VERSION: 'false', SEND_TELEMETRY: 'false', HTTP_HOST: '127.0.0.1', HTTP_PORT: port },
    ...{ DATABASE_URL: await startPostgres(t), DATABASE_SSL: 'false', LOG_LEVEL: 'error' },
    ...{ INIT_ADMIN_API_TOKENS: ADMIN, INIT_BACKEND_API_TOKENS: token },
  };
  const script = "await (await import('unleash-server')).start()";
  const began = performance.now();
  const stdio = ['ignore', 'ignore', 'inherit'];
  server = spawn(process.execPath, ['--input-type=module', '-e', script], {
    cwd: folder,
    env,
    stdio,
  });
  const url = `http://127.0.0.1:${port}/api`;
  const call = async (method, path, body) => {
    const headers = { authorization: ADMIN, 'content-type': 'application/json' };
    const response = await fetch(`${url}/${path}`, { method, headers, body: JSON.stringify(body) });
    const text = await response.text();
    assert.ok(response.ok, `${method} ${path}: ${response.status} ${text}`);
    return text && JSON.parse(text);
  };
  await until(
    () => server.exitCode !== null || call('GET', 'admin/projects').catch(() => false),
    180_000,
  );
  assert.equal(server.exitCode, null);
  t.diagnostic(`the server started in ${Math.round(performance.now() - began)} ms`);
  return { url, call };
}

test('a flag of a real Unleash is read, flipped and counted', async (t) => {
  const { url, call } = await startUnleash(t);
  const constraints = [{ contextName: 'plan', operator: 'IN', values: ['pro'] }];
  await call('POST', 'admin/context', { name: 'plan' });
  const segment = await call('POST', 'admin/segments', { name: 'paying', constraints });
  await call('POST', 'admin/projects/default/features', { name: 'checkout' });
  const payload = { type: 'json', value: '{"colour":"blue"}' };
  await call('POST', `${FEATURE}/environments/development/strategies`, {
    name: 'flexibleRollout',
    parameters: { rollout: '100', stickiness: 'default', groupId: 'checkout' },
    segments: [segment.id],
    variants: [
      { name: 'blue', weight: 1000, weightType: 'variable', stickiness: 'default', payload },
    ],
  });
  await call('POST', `${FEATURE}/environments/development/on`);

  const manager = manageLogged(t, { unleash: { url, token, appName: 'shop' }, pollInterval: 100 });
  const [pro, free] = ['pro', 'free'].map((plan) => ({ userId: 'u', properties: { plan } }));
  // `explain` is not counted.
  const becomes = (reason) =>
    until(() => manager.explain('checkout', pro).result?.reason === reason, 60_000);
  await becomes('SPLIT');
  const expected = { enabled: true, value: true, payload, reason: 'SPLIT', variant: 'blue' };
  assert.deepEqual(await manager.getFlag('checkout', pro), expected);
  assert.equal((await manager.forUser(pro)).isOn('checkout'), true);
  assert.equal(manager.isOn('checkout', free), false);

  await call('POST', `${FEATURE}/environments/development/off`);
  await becomes('DISABLED');
  assert.equal(manager.isOn('checkout', pro), false);
  assert.equal(manager.isOn('no such flag', pro), false);
  assert.equal(manager.isOn('checkout', free), false);
  await manager.flush();

  // The server stores the variants last.
  const counted = async () =>
    (await call('GET', 'admin/client-metrics/features/checkout/raw')).data.find(
      (row) => row.variants?.blue,
    );
  const { appName, environment, yes, no, variants } = await until(counted, 60_000);
  assert.deepEqual(
    [appName, environment, yes, no, variants],
    ['shop', 'development', 2, 3, { blue: 2 }],
  );
  const registered = async () =>
    (await call('GET', 'admin/metrics/applications/shop').catch(() => {}))?.instances[0];
  assert.match((await until(registered, 60_000)).sdkVersion, /^halyard-flags:\d/);
  assert.deepEqual(manager.errors, []);
  assert.match(
    (await manager.warnings()).join('\n'),
    /^.*"no such flag": there is no such flag.*$/,
  );

  const refused = manageLogged(t, { unleash: { url, token: `${token}x`, appName: 'shop' } });
  assert.equal((await refused.getFlag('checkout', pro)).error.code, 'HTTP_ERROR');
  assert.equal(refused.getLastError().status, 401);
});
