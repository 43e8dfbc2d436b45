// A flag service on loopback that speaks Databuddy's bulk protocol and records its requests.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServerFlagsManager } from 'halyard-flags';

export const result = (value, extra) => ({
  enabled: value !== false,
  value,
  payload: null,
  reason: 'TEST',
  ...extra,
});

export function send(response, status, body, headers) {
  response.writeHead(status, { 'content-type': 'application/json', ...headers });
  response.end(typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body));
}

/** Starts `server` on loopback until the test ends, and gives its port. */
export async function listen(t, server, port = 0) {
  const sockets = new Set();
  server.on('connection', (socket) => {
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

/** For a program that cannot take port 0. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function parse(request) {
  const url = new URL(request.url, 'http://127.0.0.1');
  const text = Buffer.concat(await request.toArray()).toString();
  const query = Object.fromEntries(url.searchParams);
  if (query.keys) query.keys = query.keys.split(',');
  if (query.properties) query.properties = JSON.parse(query.properties);
  const { method, headers } = request;
  return { method, path: url.pathname, headers, body: text ? JSON.parse(text) : query };
}

/**
 * `service.flags` maps keys to values, or to functions of the request's body that give a whole
 * result. `service.intercept(request, response, answer)` takes requests over while it is set.
 * `create` makes another kind of server, such as an HTTPS one.
 */
export async function startService(t, flags = {}, { create = createServer, port } = {}) {
  const service = {
    flags,
    requests: [],
    intercept: undefined,
    get bodies() {
      return service.requests.map((request) => request.body);
    },
    /** A manager for this service, destroyed when the test ends. */
    manager: (config) => manage(t, { clientId: 'test', apiUrl: service.url, ...config }),
    /** Holds replies back, each as it would be now, until the function returned is called. */
    hold() {
      const held = [];
      service.intercept = (request, response) => held.push([response, evaluate(request.body)]);
      return () => {
        service.intercept = undefined;
        for (const [response, reply] of held) send(response, 200, reply);
      };
    },
    fail(status, body = {}, headers = {}) {
      service.intercept = (_, response) => send(response, status, body, headers);
    },
  };
  const evaluate = (body) => {
    const known = Object.entries(service.flags).filter(([key]) => body.keys?.includes(key) ?? true);
    const results = known.map(([key, flag]) => [
      key,
      typeof flag === 'function' ? flag(body) : result(flag),
    ]);
    return { flags: Object.fromEntries(results), count: results.length };
  };
  service.server = create(async (incoming, response) => {
    const request = await parse(incoming).catch(() => undefined);
    if (!request) return response.destroy();
    service.requests.push(request);
    const answer = () => send(response, 200, evaluate(request.body));
    if (service.intercept) service.intercept(request, response, answer);
    else answer();
  });
  service.port = await listen(t, service.server, port);
  service.url = `http://127.0.0.1:${service.port}`;
  return service;
}

/** A manager that keeps its errors in `errors`, and is destroyed when the test ends. */
export function manage(t, config) {
  const errors = [];
  const manager = createServerFlagsManager({ onError: (error) => errors.push(error), ...config });
  t.after(() => manager.destroy());
  return Object.assign(manager, { errors });
}
