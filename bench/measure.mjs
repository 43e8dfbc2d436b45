// What the workloads share.

export const ROUNDS = 3;
export const serviceUrl = process.env.BENCH_SERVICE;
export const PEER = '@databuddy/sdk';

export const sdks = {
  Halyard: () => import('halyard-flags'),
  [PEER]: () => import('@databuddy/sdk/node'),
};

/** One contender for each SDK, from a function of the SDK. */
export function forBoth(contender) {
  return Object.fromEntries(
    Object.entries(sdks).map(([name, load]) => [name, async () => contender(await load(), name)]),
  );
}

/** A manager whose entries stay fresh for the whole run. */
export function managerOf(sdk, config) {
  const fresh = { cacheTtl: 3_600_000, staleTime: 3_600_000 };
  return sdk.createServerFlagsManager({
    clientId: 'bench',
    apiUrl: serviceUrl,
    ...fresh,
    ...config,
  });
}

export function limits() {
  const addon = { exports: {} };
  process.dlopen(addon, process.env.BENCH_LIMITS);
  return addon.exports;
}

export const counts = async () => (await fetch(`${serviceUrl}/counts`)).json();

export function percentile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];
}

/** Runs `round` once to warm up, and gives what it gives in each further round. */
export async function rounds(round) {
  const samples = [];
  for (let i = 0; i <= ROUNDS; i++) samples.push(await round(i));
  return samples.slice(1);
}

/** Nanoseconds for each of the `reads` in a `pass`, which must give `expected` every time. */
export function nanosPerRead(reads, expected, pass) {
  return rounds(async () => {
    const began = performance.now();
    let passes = 0;
    for (; performance.now() - began < 200; passes++) {
      const found = await pass();
      if (found !== expected) throw new Error(`${found} reads were on, not ${expected}`);
    }
    return { time: ((performance.now() - began) * 1e6) / (passes * reads) };
  });
}
