// Connections that die with no sign, as behind a NAT that has forgotten them. It takes 15 seconds.
import assert from 'node:assert/strict';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { test } from 'node:test';
import { authority, startSecureService } from '../support/certificates.mjs';
import { listen } from '../support/service.mjs';
import { until } from '../support/wait.mjs';

for (const http2 of [false, true]) {
  test(`a silent ${http2 ? 'HTTP/2' : 'HTTP/1.1'} connection is given up`, async (t) => {
    const service = await startSecureService(t, { a: true }, { http2 });
    const routes = [];
    const nat = createServer((socket) => {
      const onward = connect(service.port, '127.0.0.1');
      pipeline(socket, onward, socket, () => {});
      routes.push(() => socket.unpipe(onward));
    });
    const apiUrl = `https://127.0.0.1:${await listen(t, nat)}`;
    const flags = service.manager({ apiUrl, ca: authority(), timeout: 30_000 });
    assert.equal((await flags.getFlag('a')).enabled, true);

    for (const forget of routes) forget();
    flags.updateConfig({ timeout: 3000 });
    await until(async () => (await flags.getFlag('a', { userId: 1 })).enabled, 60_000);
    assert.equal(flags.errors[0].code, 'TIMEOUT');
  });
}
