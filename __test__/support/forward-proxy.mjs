import { createServer, request as forward } from 'node:http';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { listen } from './service.mjs';

/**
 * A proxy that sends every host to 127.0.0.1, at the port asked for, and records in `seen` what it
 * was asked. With `credentials` ("user:password") it refuses all others.
 */
export async function startProxy(t, { credentials, create = createServer } = {}) {
  const seen = [];
  const admit = ({ method, url, headers }) => {
    seen.push({ method, url, headers });
    return !credentials || headers['proxy-authorization'] === `Basic ${btoa(credentials)}`;
  };
  const server = create((request, response) => {
    if (!admit(request)) return response.writeHead(407).end();
    const { port, pathname, search } = new URL(request.url);
    const { 'proxy-authorization': _, ...headers } = request.headers;
    const to = { host: '127.0.0.1', port, path: pathname + search, agent: false };
    const onward = forward({ ...to, method: request.method, headers }, (reply) => {
      pipeline(reply, response.writeHead(reply.statusCode, reply.headers), () => {});
    });
    pipeline(request, onward, (error) => error && response.destroy());
  });
  server.on('connect', (request, socket) => {
    socket.on('error', () => {});
    if (!admit(request)) return socket.end('HTTP/1.1 407 Proxy Authentication Required\r\n\r\n');
    const onward = connect(Number(request.url.split(':').at(-1)), '127.0.0.1');
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    pipeline(socket, onward, socket, () => {});
  });
  const port = await listen(t, server);
  return { seen, port, url: `http://127.0.0.1:${port}` };
}
