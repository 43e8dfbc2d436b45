import { nanosPerRead, sdks, serviceUrl } from '../measure.mjs';
import { growthBookPayload, PLANS, SUFFIX } from '../peers/documents.mjs';
import { localPeers } from '../peers/index.mjs';
import { FLAGS, KEY, minimal, small, typical } from '../users.mjs';

export const definition = (plans = PLANS) => ({
  defaultValue: false,
  rules: [
    { match: { email: { endsWith: SUFFIX } }, value: true },
    { match: { plan: { in: plans } }, value: true },
    { percentage: 25, value: true },
  ],
});

export const keysOf = (count) =>
  Array.from({ length: count }, (_, i) => FLAGS[i] ?? `new-checkout-${i}`);
export const rulesFor = (keys) => Object.fromEntries(keys.map((key) => [key, definition()]));
export const longList = (count) => [...PLANS, ...small.people(count).map(({ id }) => id)];

const managerWith = async (flags) => (await sdks.Halyard()).createServerFlagsManager({ flags });

/** Checks that `countOn`, which reads `reads` flags for a person, follows the rules; then times it. */
async function timed(kind, reads, countOn) {
  const crowd = kind.people(1000);
  const counts = await Promise.all(crowd.map(async (person) => Number(await countOn(person))));
  const sum = (numbers) => numbers.reduce((a, b) => a + b);
  const isTargeted = (_, i) => crowd[i].email.endsWith(SUFFIX) || PLANS.includes(crowd[i].plan);
  const rest = counts.filter((count, i) => !isTargeted(count, i));
  const share = sum(rest) / (reads * rest.length);
  if (counts.filter(isTargeted).some((count) => count !== reads) || Math.abs(share - 0.25) > 0.06) {
    throw new Error(`the rules were not followed; ${share} of the rest are on`);
  }
  const awaited = async () => {
    let on = 0;
    for (let i = 0; i < crowd.length; i++) on += await countOn(crowd[i]);
    return on;
  };
  const direct = () => {
    let on = 0;
    for (let i = 0; i < crowd.length; i++) on += countOn(crowd[i]);
    return on;
  };
  const pass = countOn(crowd[0]) instanceof Promise ? awaited : direct;
  return nanosPerRead(crowd.length, sum(counts), pass);
}

function forEachPeer(keys, kind, contender) {
  const entries = Object.entries(localPeers);
  return Object.fromEntries(
    entries.map(([name, start]) => [name, async () => contender(await start(keys, kind))]),
  );
}

export function oneRead(manager, kind) {
  return timed(kind, 1, (person) => manager.isOn(KEY, kind.userOf(person)));
}

const withFlags = (kind, flags) => async () => oneRead(await managerWith(flags()), kind);

const oneReadOf = (who, kind) => ({
  title: `One read of local rules, for ${who}`,
  metrics: { time: ['ns a read'] },
  contenders: {
    Halyard: withFlags(kind, () => rulesFor([KEY])),
    ...forEachPeer([KEY], kind, ({ context, isOn }) =>
      timed(kind, 1, (person) => isOn(KEY, context(person))),
    ),
  },
});

export const local = oneReadOf('the typical user', typical);
export const localSmall = oneReadOf('the small user', minimal);

const fromUnleash = (metrics) => async () => {
  const unleash = { url: serviceUrl, appName: 'bench', metrics };
  const manager = (await sdks.Halyard()).createServerFlagsManager({ unleash });
  await manager.waitForInit();
  return oneRead(manager, typical);
};

export const unleash = {
  title: "One read of Unleash's document, for the typical user",
  metrics: local.metrics,
  contenders: {
    'Halyard, counting reads': fromUnleash(true),
    'Halyard, with `metrics: false`': fromUnleash(false),
    'Unleash, with no metrics': local.contenders.Unleash,
  },
};

export const growthbook = {
  title: "One read of GrowthBook's payload, for the typical user",
  metrics: local.metrics,
  contenders: {
    Halyard: withFlags(typical, () => growthBookPayload([KEY])),
    GrowthBook: local.contenders.GrowthBook,
  },
};

const FIVE = FLAGS.slice(0, 5);

function fiveOfHalyard(manager) {
  return timed(typical, FIVE.length, async (person) => {
    const flags = await manager.forUser(typical.userOf(person));
    let on = 0;
    for (const key of FIVE) on += flags.isOn(key);
    return on;
  });
}

/** Only a peer that has no synchronous read is awaited. */
function fiveOfPeer({ context, isOn }) {
  const direct = (person) => {
    const user = context(person);
    let on = 0;
    for (const key of FIVE) on += isOn(key, user);
    return on;
  };
  const awaited = async (person) => {
    const user = context(person);
    let on = 0;
    for (const key of FIVE) on += await isOn(key, user);
    return on;
  };
  const isAwaited = isOn(KEY, context(typical.people(1)[0])) instanceof Promise;
  return timed(typical, FIVE.length, isAwaited ? awaited : direct);
}

const requestAmong = (count) => ({
  title: `A request for the typical user: \`forUser\` and five reads, among ${count.toLocaleString('en')} flags`,
  metrics: { time: ['ns a request'] },
  contenders: {
    Halyard: async () => fiveOfHalyard(await managerWith(rulesFor(keysOf(count)))),
    ...forEachPeer(keysOf(count), typical, fiveOfPeer),
  },
});

export const request = requestAmong(50);
export const requestLarge = requestAmong(5000);

export const localScale = {
  title: 'One read among more rules',
  metrics: local.metrics,
  contenders: {
    'one flag': local.contenders.Halyard,
    '10,000 flags': withFlags(typical, () => rulesFor(keysOf(10_000))),
    'a list of 100,000 ids': withFlags(typical, () => ({ [KEY]: definition(longList(100_000)) })),
  },
};
