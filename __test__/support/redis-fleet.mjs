// A service, a Redis, and managers that share them, in this process or in others.
import { fork } from 'node:child_process';
import { test } from 'node:test';
import { startRedis } from './redis-server.mjs';
import { manage, result, startService } from './service.mjs';
import { until } from './wait.mjs';

export async function startFleet(t, settings) {
  return fleetAround(t, await startRedis(t, settings));
}

export async function fleetAround(t, redis) {
  const service = await startService(t, { plan: 'old', who: (body) => result(body.userId) });
  const configure = (config) => ({
    ...(config?.flagsUrl ? {} : { clientId: 'test', apiUrl: service.url }),
    redis: redis.url,
    // Patience with Redis grows with this, so a busy machine does not make a read skip it.
    timeout: 100_000,
    ...config,
  });
  const fleet = {
    redis,
    service,
    /** The message of every error of every member. */
    errors: [],
    /** A manager in this process, which may not be connected yet. */
    manager(config) {
      const errors = [];
      const onError = ({ message }) => [errors, fleet.errors].map((list) => list.push(message));
      return Object.assign(manage(t, { ...configure(config), onError }), { errors });
    },
    /** A manager in this process, once that is connected. */
    async join(config) {
      const manager = fleet.manager(config);
      await until(() => redis.listeners(config?.redis?.prefix));
      return manager;
    },
    /** Managers in processes of their own, once all are connected; see redis-member.mjs. */
    async spawn(count, config) {
      const options = configure(config);
      const expected = (await redis.listeners()) + (options.redis ? count : 0);
      const members = Array.from({ length: count }, () => forkMember(t, options, fleet.errors));
      await Promise.all(members.map((member) => member.call('waitForInit')));
      await until(async () => (await redis.listeners()) >= expected);
      return members;
    },
  };
  return fleet;
}

function forkMember(t, config, errors) {
  const program = new URL('redis-member.mjs', import.meta.url);
  const child = fork(program, [JSON.stringify(config)], {
    serialization: 'advanced',
    execArgv: [],
  });
  t.after(() => child.kill('SIGKILL'));
  const calls = [];
  child.on('message', ({ id, value, error }) => (error ? errors.push(error) : calls[id](value)));
  const ended = new Promise((resolve) => child.on('exit', (code, sign) => resolve(sign ?? code)));
  return {
    child,
    call: (name, ...args) =>
      new Promise((resolve, reject) => {
        child.send({ id: calls.push(resolve) - 1, name, args });
        ended.then((how) => reject(new Error(`the member ended with ${how}`)));
      }),
  };
}

export function fleetTest(name, scenario, settings) {
  test(name, { timeout: 100_000 }, async (t) => scenario(await startFleet(t, settings), t));
}

/** Reads a flag, and waits until what was fetched is in Redis. */
export async function readAndShare(flags, key, user) {
  const answer = await flags.getFlag(key, user);
  await flags.flush();
  return answer;
}
