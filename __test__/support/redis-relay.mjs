import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { listen } from './service.mjs';

/** The URL of a way to `redis` on which its replies pass through the generator `alter`. */
export async function startRelay(t, redis, alter) {
  const server = createServer({ noDelay: true }, (socket) => {
    const onward = connect({ port: redis.port, host: '127.0.0.1', noDelay: true });
    pipeline(socket, onward, alter, socket, () => {});
  });
  return `redis://127.0.0.1:${await listen(t, server)}`;
}
