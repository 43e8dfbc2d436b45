// Certificates for 127.0.0.1 and flags.test from the authorities a, b and c; see tls/make.sh.
import { readFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { createServer } from 'node:https';
import { fileURLToPath } from 'node:url';
import { startService } from './service.mjs';

export const tlsFile = (name) => fileURLToPath(new URL(`tls/${name}`, import.meta.url));
const read = (name) => readFileSync(tlsFile(name), 'utf8');

export const authority = (name = 'a') => read(`ca-${name}.pem`);
export const identity = (name = 'a') => ({
  key: read('server.key'),
  cert: read(`server-${name}.pem`),
});

/** `startService` over TLS. With `http2` it refuses HTTP/1.1. */
export async function startSecureService(t, flags, { signedBy, http2 } = {}) {
  const create = (handle) =>
    (http2 ? createSecureServer : createServer)(identity(signedBy), handle);
  const service = await startService(t, flags, { create });
  service.url = `https://127.0.0.1:${service.port}`;
  return service;
}
