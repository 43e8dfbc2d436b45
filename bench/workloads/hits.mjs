import { forBoth, limits, managerOf, nanosPerRead, percentile, sdks } from '../measure.mjs';
import { FLAGS, isOnFor, KEY, people, userOf } from '../users.mjs';

const time = ['ns a read'];

/** Reads a flag for each person, 64 at a time, and checks each answer. */
export async function fetchFor(manager, crowd, took) {
  let next = 0;
  const lane = async () => {
    while (next < crowd.length) {
      const [person, began] = [crowd[next++], performance.now()];
      const { enabled, reason } = await manager.getFlag(KEY, userOf(person));
      took?.push(performance.now() - began);
      if (enabled !== isOnFor(person.id) || reason === 'ERROR') throw new Error('a wrong answer');
    }
  };
  await Promise.all(Array.from({ length: 64 }, lane));
}

async function awaitedReads(manager, crowd) {
  const samples = await nanosPerRead(crowd.length, crowd.length / 2, async () => {
    let on = 0;
    for (let i = 0; i < crowd.length; i++) {
      if ((await manager.getFlag(KEY, userOf(crowd[i]))).enabled) on++;
    }
    return on;
  });
  // Timed one by one, so it includes two readings of the clock.
  for (const sample of samples) {
    const took = new Float64Array(100_000);
    for (let i = 0; i < took.length; i++) {
      const began = performance.now();
      await manager.getFlag(KEY, userOf(crowd[i % crowd.length]));
      took[i] = performance.now() - began;
    }
    sample.p99 = percentile(took, 0.99) * 1e6;
  }
  return samples;
}

async function cachedReads(sdk, config, { entries = 1000, read = 1000 } = {}) {
  const [manager, crowd] = [managerOf(sdk, config), people(entries)];
  await fetchFor(manager, crowd);
  return awaitedReads(manager, crowd.slice(0, read));
}

export const cached = {
  title:
    'Awaited cached `getFlag(key, user)`: 1,000 users with id, organization and two properties',
  metrics: { time, p99: ['99th percentile, ns'] },
  contenders: {
    ...forBoth((sdk) => cachedReads(sdk)),
    'limit: an awaited resolved promise'() {
      const answers = [true, false].map((enabled) => Promise.resolve({ enabled }));
      let reads = 0;
      return awaitedReads({ getFlag: () => answers[reads++ % 2] }, people(1000));
    },
  },
};

export const sync = {
  title: '`isEnabled(key)`: the default user with those fields, 50 flags',
  metrics: { time },
  contenders: {
    ...forBoth(async (sdk) => {
      const manager = managerOf(sdk, { autoFetch: true, user: userOf(people(1)[0]) });
      await manager.waitForInit();
      return nanosPerRead(5000, 5000, () => {
        let on = 0;
        for (let i = 0; i < 5000; i++) if (manager.isEnabled(FLAGS[i % 50]).on) on++;
        return on;
      });
    }),
    'limit: an empty native call'() {
      const { empty } = limits();
      return nanosPerRead(5000, undefined, () => {
        for (let i = 0; i < 5000; i++) empty();
      });
    },
  },
};

const sized = (entries, read) => async () =>
  cachedReads(await sdks.Halyard(), { maxCacheSize: entries }, { entries, read });

export const scale = {
  title: 'The cached read at ten times the cache size',
  metrics: { time },
  contenders: {
    '5,000 entries, 1,000 of them read': sized(5000, 1000),
    '50,000 entries, 1,000 of them read': sized(50_000, 1000),
    '5,000 entries, all read': sized(5000, 5000),
    '50,000 entries, all read': sized(50_000, 50_000),
  },
};

export const exposures = {
  title: 'The cached read with exposures',
  metrics: { time },
  contenders: {
    off: async () => cachedReads(await sdks.Halyard()),
    async on() {
      let seen = 0;
      const samples = await cachedReads(await sdks.Halyard(), { onExposure: () => seen++ });
      if (seen !== 1000) throw new Error(`${seen} exposures`);
      return samples;
    },
  },
};

export const memory = {
  title: "Memory for a cached entry: V8's heap and `malloc`, over 4,000 entries",
  metrics: { bytes: ['bytes'] },
  contenders: forBoth(async (sdk) => {
    // Only glibc says what malloc holds.
    const { allocated } = limits();
    if (!allocated) return [{}];
    const used = () => {
      globalThis.gc();
      globalThis.gc();
      return process.memoryUsage().heapUsed + allocated();
    };
    // Another manager warms the code and the connections, so that only entries are counted.
    const [warm, manager] = [managerOf(sdk, { maxCacheSize: 10 }), managerOf(sdk)];
    await fetchFor(warm, people(10_000));
    const before = used();
    await fetchFor(manager, people(4000));
    const bytes = (used() - before) / 4000;
    if (manager.getDevtoolsConfig().cacheSize !== 4000) throw new Error('entries are missing');
    warm.destroy();
    return [{ bytes }];
  }),
};
