// Redis is never needed.
import assert from 'node:assert/strict';
import { describe } from 'node:test';
import { runProgram } from '../support/program.mjs';
import { fleetTest, readAndShare } from '../support/redis-fleet.mjs';
import { startRelay } from '../support/redis-relay.mjs';
import { sleep, until } from '../support/wait.mjs';

const set = (name, value) => (redis) => redis.call('CONFIG', 'SET', name, value);
const troubles = {
  down: [(redis) => redis.kill(), (redis) => redis.start()],
  frozen: [(redis) => redis.freeze(), (redis) => redis.thaw()],
  full: [set('maxmemory', 1), set('maxmemory', 0)],
  'refusing writes': [set('min-replicas-to-write', 1), set('min-replicas-to-write', 0)],
};

let lastUser = 0;

async function readNewUser(flags) {
  const user = { userId: `user-${lastUser++}` };
  assert.equal((await readAndShare(flags, 'who', user)).value, user.userId);
  return user;
}

/** Whether what `flags` fetches reaches another manager without a request. */
async function isSharing(fleet, flags) {
  const other = fleet.manager();
  await other.getFlag('who', await readNewUser(flags));
  other.destroy();
  return other.stats().requests === 0;
}

describe('a Redis that is', { concurrency: 2 }, () => {
  for (const [name, [begin, end]] of Object.entries(troubles)) {
    fleetTest(`${name} fails no read, is reported once, and is picked up again`, async (fleet) => {
      const flags = await fleet.join();
      await until(() => isSharing(fleet, flags));
      await begin(fleet.redis);
      await until(async () => (await readNewUser(flags)) && flags.errors.length > 0);
      // Long enough for it to try to connect again.
      for (let i = 0; i < 16; i++) await Promise.all([readNewUser(flags), sleep(100)]);
      assert.equal(flags.errors.length, 1);
      assert.match(flags.errors[0], /^Redis is unavailable/);
      assert.equal(flags.getLastError(), null);
      await end(fleet.redis);
      await until(() => isSharing(fleet, flags));
    });

    fleetTest(`${name} from the start is the same`, async (fleet) => {
      await begin(fleet.redis);
      const flags = fleet.manager({ autoFetch: true });
      await flags.waitForInit();
      assert.equal(flags.getValue('plan'), 'old');
      await readNewUser(flags);
      await flags.invalidate();
      await until(() => flags.errors.length === 1);
      await end(fleet.redis);
      await until(() => isSharing(fleet, flags));
    });
  }
});

fleetTest('a frozen Redis is left alone after the first miss', async (fleet) => {
  const { redis } = fleet;
  const flags = await fleet.join({ timeout: 3000 });
  // Each lookup makes one such call.
  const lookups = await redis.count('cmdstat_hsetnx');
  redis.freeze();
  for (let userId = 0; userId < 20; userId++) {
    assert.equal((await flags.getFlag('who', { userId })).value, String(userId));
  }
  flags.destroy();
  redis.thaw();
  await redis.call('PING');
  assert.ok((await redis.count('cmdstat_hsetnx')) <= lookups + 1);
});

fleetTest('a Redis that forgot its scripts is picked up again', async (fleet) => {
  const flags = await fleet.join();
  await fleet.redis.call('SCRIPT', 'FLUSH');
  await until(() => isSharing(fleet, flags));
});

fleetTest('a burst of misses does not make a sound Redis count as down', async (fleet) => {
  const flags = await fleet.join();
  const users = Array.from({ length: 3000 }, (_, at) => ({ userId: `user-${at}` }));
  const answers = await Promise.all(users.map((user) => flags.getFlag('who', user)));
  assert.deepEqual(
    answers.map(({ value }) => value),
    users.map(({ userId }) => userId),
  );
  await flags.flush();
  assert.deepEqual(flags.errors, []);
});

fleetTest('a Redis that answers steadily but too slowly fails no read', async (fleet, t) => {
  // About one reply in 20 ms, so the last of these reads would wait for twice its deadline.
  async function* trickle(chunks) {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += 24) yield sleep(10, chunk.subarray(at, at + 24));
    }
  }
  const redis = await startRelay(t, fleet.redis, trickle);
  const flags = await fleet.join({ redis, timeout: 2000 });
  await until(async () => {
    await readNewUser(flags);
    return fleet.redis.count('cmdstat_evalsha');
  });
  const reads = Array.from({ length: 200 }, (_, userId) => flags.getFlag('who', { userId }));
  assert.equal((await Promise.all(reads)).filter(({ error }) => error).length, 0);
});

fleetTest('Redis does not keep the process alive, well or frozen', async (fleet, t) => {
  const main = async (config) => {
    const { createFlagsManager } = await import('halyard-flags');
    globalThis.kept = createFlagsManager({ ...config, timeout: 600_000, onError() {} });
    return (await globalThis.kept.getFlag('plan')).value;
  };
  const config = { clientId: 'test', apiUrl: fleet.service.url, redis: fleet.redis.url };
  assert.equal(await runProgram(t, main, config), 'old');
  fleet.redis.freeze();
  assert.equal(await runProgram(t, main, config), 'old');
});

fleetTest('the connection is closed when its last manager has gone', async (fleet) => {
  const managers = [await fleet.join(), await fleet.join()];
  assert.equal(await fleet.redis.listeners(), 1);
  for (const flags of managers) flags.destroy();
  await until(async () => (await fleet.redis.listeners()) === 0);
});

fleetTest(
  'no read is wrong, fails or hangs while Redis and a member come and go',
  async (fleet) => {
    const { redis, service } = fleet;
    service.intercept = (_request, _response, answer) => setTimeout(answer, 5);
    const members = await fleet.spawn(4, { cacheTtl: 300, maxCacheSize: 50 });
    const all = (name) => Promise.all(members.map((member) => member.call(name)));
    const everyoneReads = async () => {
      const before = await all('reads');
      await until(async () => (await all('reads')).every((count, at) => count > before[at] + 40));
    };
    const sharingResumes = async () => {
      const scripts = await redis.count('cmdstat_evalsha');
      await until(async () => (await redis.count('cmdstat_evalsha')) > scripts + 100, 30_000);
    };
    await all('startLoad');
    const steps = [
      () => redis.freeze(),
      () => redis.thaw(),
      sharingResumes,
      () => members[0].call('invalidate'),
      () => redis.kill(),
      () => redis.start(),
      sharingResumes,
      () => members.pop().child.kill('SIGKILL'),
    ];
    for (const step of steps) {
      await everyoneReads();
      await step();
    }
    await everyoneReads();
    assert.deepEqual((await all('stopLoad')).flat(), []);
    for (const message of fleet.errors) assert.match(message, /^Redis is unavailable/);
  },
);
