import assert from 'node:assert/strict';
import { createServer } from 'node:https';
import { test } from 'node:test';
import { authority, identity, startSecureService } from './support/certificates.mjs';
import { startProxy } from './support/forward-proxy.mjs';
import { startService } from './support/service.mjs';

const timeout = 30_000;
/** A label this long does not fit in a DNS query, so going direct fails without sending one. */
const HOST = `${'x'.repeat(64)}.flags.test`;

/** Reads with these proxy variables and no others. A manager takes them when it is made. */
function read(service, variables, config) {
  const { env } = process;
  const others = Object.entries(env).filter(([name]) => !/_proxy$/i.test(name));
  process.env = { ...Object.fromEntries(others), ...variables };
  try {
    return service.manager({ timeout, ...config }).getFlag('a');
  } finally {
    process.env = env;
  }
}

async function start(t, options) {
  const service = await startService(t, { a: true });
  return { service, proxy: await startProxy(t, options), apiUrl: `http://${HOST}:${service.port}` };
}

test('HTTP_PROXY is used, in either case and with or without a scheme', async (t) => {
  const { service, proxy, apiUrl } = await start(t);
  const forms = [{ HTTP_PROXY: proxy.url }, { http_proxy: `127.0.0.1:${proxy.port}` }];
  for (const variables of forms) {
    assert.equal((await read(service, variables, { apiUrl })).enabled, true);
    assert.equal(proxy.seen.pop().url, `${apiUrl}/public/v1/flags/bulk`);
  }
});

test('HTTPS_PROXY is a tunnel, and sees nothing of what is inside', async (t) => {
  const service = await startSecureService(t, { a: true });
  const proxy = await startProxy(t, { credentials: 'me:p@ss word' });
  const HTTPS_PROXY = `http://me:p%40ss%20word@127.0.0.1:${proxy.port}`;
  const apiUrl = `https://flags.test:${service.port}`;
  const config = { apiUrl, ca: authority(), headers: { 'x-token': 'secret' } };
  assert.equal((await read(service, { HTTPS_PROXY }, config)).enabled, true);

  const [{ method, url, headers }] = proxy.seen;
  assert.deepEqual([method, url], ['CONNECT', `flags.test:${service.port}`]);
  assert.equal(headers['x-token'], undefined);
  assert.equal(service.requests[0].headers['proxy-authorization'], undefined);
});

test('NO_PROXY exempts what it names, and nothing else', async (t) => {
  const { service, proxy, apiUrl } = await start(t);
  const isProxied = async (NO_PROXY) => {
    const { enabled } = await read(service, { HTTP_PROXY: proxy.url, NO_PROXY }, { apiUrl });
    assert.equal(proxy.seen.splice(0).length, enabled ? 1 : 0);
    return enabled;
  };
  const port = service.port;
  for (const list of ['*', HOST, 'a.test, .flags.test', '*.FLAGS.test', `flags.test:${port}`]) {
    assert.equal(await isProxied(list), false, list);
  }
  for (const list of ['', ',', 'lags.test', 'flags.test:1', '127.0.0.0/8']) {
    assert.equal(await isProxied(list), true, list);
  }
});

test("loopback is never sent to the environment's proxy", async (t) => {
  const { service, proxy } = await start(t);
  const secure = await startSecureService(t, { a: true });
  const variables = { HTTP_PROXY: proxy.url, HTTPS_PROXY: proxy.url, ALL_PROXY: proxy.url };
  for (const apiUrl of [service.url, `http://localhost:${service.port}`, secure.url]) {
    assert.equal((await read(service, variables, { apiUrl, ca: authority() })).enabled, true);
  }
  assert.deepEqual(proxy.seen, []);
});

test('the proxy option takes even loopback, whatever the environment says', async (t) => {
  const { service, proxy } = await start(t);
  const other = await startProxy(t);
  const variables = { HTTP_PROXY: other.url, NO_PROXY: '*' };
  assert.equal((await read(service, variables, { proxy: proxy.url })).enabled, true);
  assert.deepEqual([proxy.seen.length, other.seen.length], [1, 0]);
});

test('proxy: false ignores the environment', async (t) => {
  const { service, proxy, apiUrl } = await start(t);
  const { error } = await read(service, { HTTP_PROXY: proxy.url }, { apiUrl, proxy: false });
  assert.equal(error.code, 'NETWORK_ERROR');
  assert.deepEqual(proxy.seen, []);
});

test('the proxy itself may speak TLS', async (t) => {
  const { service, proxy } = await start(t, { create: (on) => createServer(identity('b'), on) });
  const secure = await startSecureService(t, { a: true });
  const config = { proxy: `https://127.0.0.1:${proxy.port}`, ca: [authority(), authority('b')] };
  for (const target of [service, secure]) {
    assert.equal((await read(target, {}, config)).enabled, true);
  }
  assert.deepEqual(
    proxy.seen.map(({ method }) => method),
    ['POST', 'CONNECT'],
  );
});

test('a proxy that refuses is an error without the password, and is not bypassed', async (t) => {
  const { service, proxy } = await start(t, { credentials: 'me:right' });
  const secure = await startSecureService(t, { a: true });
  const config = { proxy: `http://me:hunter2@127.0.0.1:${proxy.port}`, ca: authority() };
  for (const target of [service, secure]) {
    const { error } = await read(target, {}, config);
    assert.match(error.message, /407|proxy auth/);
    assert.doesNotMatch(error.message, /hunter2/);
    assert.deepEqual(target.requests, []);
  }
});
