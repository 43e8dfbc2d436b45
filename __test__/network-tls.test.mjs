import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { authority, identity, startSecureService, tlsFile } from './support/certificates.mjs';
import { scratch } from './support/files.mjs';
import { runProgram } from './support/program.mjs';
import { result } from './support/service.mjs';
import { until } from './support/wait.mjs';

const timeout = 30_000;

async function readEach({ urls, ca }) {
  const { createFlagsManager } = await import('halyard-flags');
  const read = async (apiUrl) => {
    const flags = createFlagsManager({ clientId: 'c', apiUrl, ca, timeout: 30_000, onError() {} });
    const { value, error } = await flags.getFlag('a');
    return error?.message ?? value;
  };
  return Promise.all(urls.map(read));
}

async function startThree(t) {
  const start = (signedBy) => startSecureService(t, { a: signedBy }, { signedBy });
  return (await Promise.all(['a', 'b', 'c'].map(start))).map((service) => service.url);
}

test("the system's roots, NODE_EXTRA_CA_CERTS and ca are trusted together", async (t) => {
  const env = { SSL_CERT_FILE: tlsFile('ca-a.pem'), NODE_EXTRA_CA_CERTS: tlsFile('ca-b.pem') };
  const input = { urls: await startThree(t), ca: authority('c') };
  assert.deepEqual(await runProgram(t, readEach, input, { env }), ['a', 'b', 'c']);
});

test('TLS works on an image with no system roots', async (t) => {
  const empty = scratch(t);
  const env = { SSL_CERT_FILE: join(empty, 'none'), SSL_CERT_DIR: empty, NODE_EXTRA_CA_CERTS: '' };
  const input = { urls: await startThree(t), ca: authority('c') };
  const [a, b, c] = await runProgram(t, readEach, input, { env });
  for (const refusal of [a, b]) assert.match(refusal, /UnknownIssuer/);
  assert.equal(c, 'c');
});

test('ca may be text, bytes, a bundle or a list', async (t) => {
  const service = await startSecureService(t, { a: true });
  const [a, b] = [authority('a'), authority('b')];
  for (const ca of [a, Buffer.from(a), new TextEncoder().encode(a), b + a, [b, Buffer.from(a)]]) {
    assert.equal((await service.manager({ ca, timeout }).getFlag('a')).enabled, true);
  }
});

test("a manager does not borrow another's trust or its open connection", async (t) => {
  const service = await startSecureService(t, { a: true });
  assert.equal((await service.manager({ ca: authority(), timeout }).getFlag('a')).enabled, true);
  for (const ca of [undefined, authority('b')]) {
    const { error } = await service.manager({ ca, timeout }).getFlag('a');
    assert.equal(error.code, 'NETWORK_ERROR');
    assert.match(error.message, /certificate/);
  }
  assert.equal(service.requests.length, 1);
});

test('a certificate for another name is refused', async (t) => {
  const service = await startSecureService(t, { a: true });
  const apiUrl = `https://localhost:${service.port}`;
  const { error } = await service.manager({ apiUrl, ca: authority(), timeout }).getFlag('a');
  assert.match(error.message, /not valid for name.*use a host that the certificate names/);
  assert.equal(service.requests.length, 0);
});

const REMEDIES = {
  a: /UnknownIssuer.*"ca".*NODE_EXTRA_CA_CERTS/,
  'self-signed': /self-signed.*"ca".*NODE_EXTRA_CA_CERTS/,
  authority: /self-signed.*CA:FALSE/,
  expired: /expired.*renew/,
  future: /not valid yet.*clock/,
};

test('a refused certificate says what to do', async (t) => {
  for (const [signedBy, remedy] of Object.entries(REMEDIES)) {
    const service = await startSecureService(t, { a: true }, { signedBy });
    const { error } = await service.manager({ timeout }).getFlag('a');
    assert.equal(error.code, 'NETWORK_ERROR');
    assert.match(error.message, remedy);
  }
});

test('a self-signed certificate is trusted when it is given as ca', async (t) => {
  const service = await startSecureService(t, { a: true }, { signedBy: 'self-signed' });
  const flags = service.manager({ ca: identity('self-signed').cert, timeout });
  assert.equal((await flags.getFlag('a')).enabled, true);
});

async function startHttp2(t) {
  const service = await startSecureService(t, { who: (b) => result(b.userId) }, { http2: true });
  const sessions = [];
  service.server.on('session', (session) => sessions.push(session));
  const flags = service.manager({ ca: authority(), timeout });
  const read = async (userId) =>
    assert.equal((await flags.getFlag('who', { userId })).value, userId);
  await read('first');
  return { service, sessions, flags, read };
}

test('HTTP/2 carries many users on one connection, each with their own answer', async (t) => {
  const { service, sessions, read } = await startHttp2(t);
  const answers = [];
  service.intercept = (_request, _response, answer) => answers.push(answer);
  const reads = Array.from({ length: 100 }, (_, at) => read(`user-${at}`));
  await until(() => answers.length === 100);
  for (const answer of answers.reverse()) answer();
  await Promise.all(reads);
  assert.equal(sessions.length, 1);
});

const mishaps = {
  'a stream is reset': (stream) => stream.destroy(new Error('on purpose')),
  'the connection is dropped': (stream) => stream.session.destroy(),
};

for (const [name, mishap] of Object.entries(mishaps)) {
  test(`over HTTP/2 a read is tried again when ${name}`, async (t) => {
    const { service, flags, read } = await startHttp2(t);
    service.intercept = (_, response) => {
      service.intercept = undefined;
      mishap(response.stream);
    };
    await read('second');
    await read('third');
    assert.deepEqual(flags.errors, []);
  });
}

test('a server that says GOAWAY gets a new connection', async (t) => {
  const { sessions, flags, read } = await startHttp2(t);
  sessions[0].close();
  await read('second');
  assert.ok(sessions.length > 1);
  assert.deepEqual(flags.errors, []);
});
