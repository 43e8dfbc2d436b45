// The ways in which a service goes wrong, each an `intercept` with the error that it must cause.
import { gzipSync } from 'node:zlib';
import { isWasm } from './core.mjs';
import { result, send } from './service.mjs';

const status = (code, body) => (_, response) => send(response, code, body);

function begin(response, headers) {
  response.writeHead(200, { 'content-type': 'application/json', ...headers });
  return response;
}

export const breakdowns = {
  'a 500 with an empty set of flags': {
    intercept: status(500, { flags: {}, count: 0, error: 'oops' }),
    code: 'HTTP_ERROR',
  },
  'a 401': { intercept: status(401, {}), code: 'HTTP_ERROR' },
  'a 404': { intercept: status(404, {}), code: 'HTTP_ERROR' },
  'a 304 that nobody asked for': { intercept: status(304, ''), code: 'HTTP_ERROR' },
  'a 204': { intercept: status(204, ''), code: 'INVALID_RESPONSE' },
  'HTML in a 200': { intercept: status(200, '<html>Sign in</html>'), code: 'INVALID_RESPONSE' },
  'other JSON in a 200': { intercept: status(200, { ok: true }), code: 'INVALID_RESPONSE' },
  'null flags in a 200': { intercept: status(200, { flags: null }), code: 'INVALID_RESPONSE' },
  "one flag's EVALUATION_ERROR": {
    intercept: status(200, { flags: { plan: result(false, { reason: 'EVALUATION_ERROR' }) } }),
    code: 'INVALID_RESPONSE',
  },
  'a body cut short of its length': {
    intercept: (_, response) =>
      begin(response, { 'content-length': 999 }).write('{"flags":{}}', () => response.destroy()),
    code: 'NETWORK_ERROR',
  },
  'a chunked body with no end': {
    intercept: (_, response) => begin(response).write('{"flags":{}}', () => response.destroy()),
    code: 'NETWORK_ERROR',
  },
  'cut gzip': {
    intercept: (_, response) =>
      begin(response, { 'content-encoding': 'gzip' }).end(gzipSync('{"flags":{}}').subarray(0, 20)),
    // `fetch` gives what it could read.
    code: isWasm ? 'INVALID_RESPONSE' : 'NETWORK_ERROR',
  },
  'a reset': {
    intercept: (_, response) => response.socket.resetAndDestroy(),
    code: 'NETWORK_ERROR',
  },
  'bytes that are not HTTP': {
    intercept: (_, response) => response.socket.end('220 mail ready\r\n'),
    code: 'NETWORK_ERROR',
  },
  silence: { intercept: () => {}, code: 'TIMEOUT' },
  'a body that trickles for ever': {
    intercept(_, response) {
      begin(response);
      const drip = setInterval(() => response.write(' '), 10);
      response.on('close', () => clearInterval(drip));
    },
    code: 'TIMEOUT',
  },
};
