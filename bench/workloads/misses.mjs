import { monitorEventLoopDelay } from 'node:perf_hooks';
import {
  counts,
  forBoth,
  limits,
  managerOf,
  PEER,
  percentile,
  rounds,
  serviceUrl,
} from '../measure.mjs';
import { isOnFor, KEY, small } from '../users.mjs';
import { fetchFor } from './hits.mjs';

const { people, userOf } = small;

/** Milliseconds for `count` requests like Halyard's, with nothing of Halyard. */
function bare(count, atOnce) {
  const body = JSON.stringify({ clientId: 'bench', keys: [KEY], ...userOf(people(1)[0]) });
  return limits().post(`${serviceUrl}/public/v1/flags/bulk`, body, count, atOnce);
}

/** Rounds over people whom the manager has never seen, each of whom must cost one request. */
async function withNewPeople(size, round) {
  let made = 0;
  const before = await counts();
  const samples = await rounds(() => round(people(size, 10_000 + size * made++)));
  const requests = (await counts()).requests - before.requests;
  if (requests !== size * made) throw new Error(`${requests} requests for ${size * made} misses`);
  return samples;
}

export const miss = {
  title: 'One miss at a time, on loopback',
  metrics: { time: ['µs a miss'], p99: ['99th percentile, µs'] },
  contenders: {
    ...forBoth((sdk, name) => {
      const manager = managerOf(sdk);
      return withNewPeople(name === PEER ? 150 : 3000, async (crowd) => {
        const took = [];
        for (const person of crowd) {
          const began = performance.now();
          const { enabled } = await manager.getFlag(KEY, userOf(person));
          took.push((performance.now() - began) * 1000);
          if (enabled !== isOnFor(person.id)) throw new Error('a wrong answer');
        }
        return { time: took.reduce((a, b) => a + b) / took.length, p99: percentile(took, 0.99) };
      });
    }),
    'limit: a bare reqwest request': () => rounds(() => ({ time: bare(3000, 1) / 3 })),
  },
};

export const churn = {
  title: 'Misses for new users, 64 at once, with the cache full',
  metrics: {
    rate: ['misses a second', 'higher'],
    p99: ['99th percentile, ms'],
    delay: ['event-loop delay, 99th percentile, ms'],
  },
  contenders: {
    ...forBoth(async (sdk, name) => {
      const manager = managerOf(sdk);
      await fetchFor(manager, people(5000));
      return withNewPeople(name === PEER ? 1280 : 25_600, async (crowd) => {
        const [took, delay] = [[], monitorEventLoopDelay({ resolution: 1 })];
        delay.enable();
        const began = performance.now();
        await fetchFor(manager, crowd, took);
        const rate = (crowd.length * 1000) / (performance.now() - began);
        delay.disable();
        return { rate, p99: percentile(took, 0.99), delay: delay.percentile(99) / 1e6 };
      });
    }),
    'limit: bare reqwest requests': () => rounds(() => ({ rate: 25_600_000 / bare(25_600, 64) })),
  },
};
