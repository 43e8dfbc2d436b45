import { forBoth, limits, managerOf, nanosPerRead, percentile, sdks } from '../measure.mjs';
import { FLAGS, isOnFor, KEY, small, typical } from '../users.mjs';
import { keysOf, oneRead, rulesFor } from './local.mjs';

const { people, userOf } = small;

const time = ['ns a read'];

/** Reads a flag for each person, 64 at a time, and checks each answer. */
export async function fetchFor(manager, crowd, took, { userOf } = small) {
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

async function awaitedReads(manager, crowd, { userOf }) {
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

export async function cachedReads(sdk, kind, config, { entries = 1000, read = 1000 } = {}) {
  const [manager, crowd] = [managerOf(sdk, config), kind.people(entries)];
  await fetchFor(manager, crowd, undefined, kind);
  return awaitedReads(manager, crowd.slice(0, read), kind);
}

const cachedFor = (who, kind) => ({
  title: `Awaited cached \`getFlag(key, user)\`, for 1,000 ${who}`,
  metrics: { time, p99: ['99th percentile, ns'] },
  contenders: {
    ...forBoth((sdk) => cachedReads(sdk, kind)),
    'limit: an awaited resolved promise'() {
      const answers = [true, false].map((enabled) => Promise.resolve({ enabled }));
      let reads = 0;
      return awaitedReads({ getFlag: () => answers[reads++ % 2] }, kind.people(1000), kind);
    },
  },
});

export const cached = cachedFor('typical users', typical);
export const cachedSmall = cachedFor('small users', small);

const fromSetsOf = (count) => async () => {
  const manager = managerOf(await sdks.Halyard(), { clientId: `bench-${count}` });
  const crowd = typical.people(100);
  const pass = async () => {
    let on = 0;
    for (const person of crowd) {
      const flags = await manager.forUser(typical.userOf(person));
      for (let i = 0; i < 5; i++) on += flags.isOn(FLAGS[i]);
    }
    return on;
  };
  await pass();
  return nanosPerRead(crowd.length, (5 * crowd.length) / 2, pass);
};

export const cachedSets = {
  title: "`forUser` and five reads, from a service's cached sets of 100 typical users",
  metrics: { time: ['ns a request'] },
  contenders: { '50 flags': fromSetsOf(50), '5,000 flags': fromSetsOf(5000) },
};

export const sync = {
  title: '`isEnabled(key)`: the small user as the default one, 50 flags',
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
  cachedReads(await sdks.Halyard(), small, { maxCacheSize: entries }, { entries, read });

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

const withAndWithoutExposures = (what, measure) => ({
  title: `${what} for the typical user, with exposures`,
  metrics: { time },
  contenders: {
    off: async () => measure(await sdks.Halyard(), {}),
    async on() {
      let seen = 0;
      const samples = await measure(await sdks.Halyard(), { onExposure: () => seen++ });
      if (seen !== 1000) throw new Error(`${seen} exposures`);
      return samples;
    },
  },
});

export const exposures = withAndWithoutExposures('The cached read', (sdk, config) =>
  cachedReads(sdk, typical, config),
);
export const exposuresLocal = withAndWithoutExposures('The local read', (sdk, config) =>
  oneRead(sdk.createServerFlagsManager({ flags: rulesFor(keysOf(1)), ...config }), typical),
);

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
