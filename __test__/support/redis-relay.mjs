import { connect, createServer } from 'node:net';
import { pipeline, Readable } from 'node:stream';
import { listen } from './service.mjs';
import { sleep } from './wait.mjs';

/** The URL of a way to `redis` on which its replies pass through the generator `alter`. */
export async function startRelay(t, redis, alter) {
  const server = createServer({ noDelay: true }, (socket) => {
    const onward = connect({ port: redis.port, host: '127.0.0.1', noDelay: true });
    pipeline(socket, onward, alter, socket, () => {});
  });
  return `redis://127.0.0.1:${await listen(t, server)}`;
}

/** For `startRelay`: each reply takes `delay` ms, however many are on their way. */
export const delayBy = (delay) => (chunks) =>
  Readable.from(chunks).map((chunk) => sleep(delay, chunk), { concurrency: 1000 });
