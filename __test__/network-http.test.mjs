import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { authority, startSecureService } from './support/certificates.mjs';
import { addonTest } from './support/core.mjs';
import { manage, result, send, startService } from './support/service.mjs';

const timeout = 30_000;
const redirect = (response, status, location) => send(response, status, '', { location });

test('gzip is asked for and read, and the client names itself', async (t) => {
  const service = await startService(t);
  const body = gzipSync(JSON.stringify({ flags: { a: result('unzipped') } }));
  service.fail(200, body, { 'content-encoding': 'gzip' });
  assert.equal((await service.manager({ timeout }).getFlag('a')).value, 'unzipped');
  assert.match(service.requests[0].headers['accept-encoding'], /gzip/);
  assert.match(service.requests[0].headers['user-agent'], /^halyard-flags\/\d/);
});

test('managers share connections, but not headers', async (t) => {
  const service = await startService(t, { a: true });
  let connections = 0;
  service.server.on('connection', () => connections++);
  const tokens = Array.from({ length: 30 }, (_, at) => (at % 2 ? `token-${at}` : undefined));
  for (const authorization of tokens) {
    await service.manager({ timeout, headers: { authorization } }).getFlag('a');
  }
  assert.deepEqual(
    service.requests.map(({ headers }) => headers.authorization),
    tokens,
  );
  assert.ok(connections <= 3, `${connections} connections`);
});

for (const status of [301, 302, 307, 308]) {
  test(`a ${status} within the origin keeps the user and the headers`, async (t) => {
    const service = await startService(t, { who: (body) => result(body.userId) });
    service.intercept = ({ path }, response, answer) =>
      path === '/moved' ? answer() : redirect(response, status, '/moved');
    const flags = service.manager({ timeout, headers: { 'x-token': 'secret' } });
    assert.equal((await flags.getFlag('who', { userId: 'me' })).value, 'me');
    assert.equal(service.requests[1].headers['x-token'], 'secret');
  });
}

test('no credential follows a redirect to another origin, nor comes back from it', async (t) => {
  const [home, away] = [await startService(t), await startService(t)];
  home.intercept = ({ path }, response) =>
    path === '/back' ? send(response, 200, []) : redirect(response, 307, away.url);
  away.intercept = (_, response) => redirect(response, 307, `${home.url}/back`);
  const url = `http://me:secret@127.0.0.1:${home.port}`;
  const headers = { 'x-token': 'secret', cookie: 'secret' };
  const sources = [
    { clientId: 'c', apiUrl: url, evaluation: 'local', apiKey: 'secret' },
    { flagsUrl: `${url}/?token=secret` },
  ];
  for (const source of sources) {
    const flags = manage(t, { ...source, headers, timeout });
    await flags.waitForInit();
    flags.destroy();
    const [first, back] = home.requests.splice(0);
    assert.equal(first.headers.authorization, `Basic ${btoa('me:secret')}`);
    for (const request of [away.requests.splice(0)[0], back]) {
      assert.doesNotMatch(JSON.stringify(request), /secret|authorization/);
    }
  }
});

addonTest('a redirect from HTTPS to HTTP is not followed', async (t) => {
  const [secure, plain] = [await startSecureService(t), await startService(t, { a: true })];
  secure.intercept = (_, response) => redirect(response, 307, plain.url);
  const { error } = await secure.manager({ ca: authority(), timeout }).getFlag('a');
  assert.match(error.message, /307/);
  assert.deepEqual(plain.requests, []);
});

test('a loop of redirects ends after five', async (t) => {
  const service = await startService(t);
  service.intercept = (_, response) => redirect(response, 302, '/again');
  assert.equal((await service.manager({ timeout }).getFlag('a')).error.code, 'HTTP_ERROR');
  assert.equal(service.requests.length, 6);
});

const AWKWARD = 'a&clientId=x#?/../%2e+ "\\\r\nx-injected: 1\r\n\r\n\0é😀';

for (const method of ['POST', 'GET']) {
  test(`a user's text stays text in a ${method}`, async (t) => {
    const service = await startService(t, { a: true });
    service.intercept = (request, response, answer) =>
      request.method === method ? answer() : send(response, 405, {});
    const user = { userId: AWKWARD, email: AWKWARD, properties: { [AWKWARD]: AWKWARD } };
    await service.manager({ timeout }).getFlag(AWKWARD, user);
    const { path, headers, body } = service.requests.at(-1);
    assert.deepEqual(body, { clientId: 'test', keys: [AWKWARD], ...user });
    assert.equal(path, '/public/v1/flags/bulk');
    assert.equal(headers['x-injected'], undefined);
  });
}

test("a key cannot leave its place in an OFREP service's path", async (t) => {
  const service = await startService(t);
  service.fail(200, { value: true, flags: [] });
  const flags = manage(t, { ofrepUrl: service.url, timeout });
  const route = '/ofrep/v1/evaluate/flags';
  const keys = [
    '..',
    '.',
    '%2e%2e',
    '../../admin',
    '..\\..\\admin',
    'a?b#c',
    ' a ',
    '.\t.',
    AWKWARD,
  ];
  for (const [userId, key] of keys.entries()) {
    await flags.getFlag(key, { userId });
    const { path } = service.requests[userId];
    assert.ok(path === route || decodeURIComponent(path) === `${route}/${key}`, `${key}: ${path}`);
  }
});
