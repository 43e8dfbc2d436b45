import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { nanosPerRead, rounds, sdks } from '../measure.mjs';
import { localPeers, PLANS, SUFFIX } from '../peers/index.mjs';
import { KEY, people } from '../users.mjs';

const definition = (plans = PLANS) => ({
  defaultValue: false,
  rules: [
    { match: { email: { endsWith: SUFFIX } }, value: true },
    { match: { plan: { in: plans } }, value: true },
    { percentage: 25, value: true },
  ],
});

const manyFlags = (count) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`flag-${i}`, definition()]));
const longList = (count) => [...PLANS, ...people(count).map(({ id }) => id)];

async function halyard(flags) {
  const manager = (await sdks.Halyard()).createServerFlagsManager({ flags });
  return ({ id, email, plan }) => manager.isOn(KEY, { userId: id, email, properties: { plan } });
}

/** Checks that `isOn` follows the three rules, then times it. */
async function reads(isOn) {
  const crowd = people(1000);
  const answers = await Promise.all(crowd.map((person) => isOn(person)));
  const isTargeted = (_, i) => crowd[i].email.endsWith(SUFFIX) || PLANS.includes(crowd[i].plan);
  const rest = answers.filter((answer, i) => !isTargeted(answer, i));
  const share = rest.filter(Boolean).length / rest.length;
  if (!answers.filter(isTargeted).every(Boolean) || Math.abs(share - 0.25) > 0.06) {
    throw new Error(`the rules were not followed; ${share} of the rest are on`);
  }
  const awaited = async () => {
    let on = 0;
    for (let i = 0; i < crowd.length; i++) if (await isOn(crowd[i])) on++;
    return on;
  };
  const direct = () => {
    let on = 0;
    for (let i = 0; i < crowd.length; i++) if (isOn(crowd[i])) on++;
    return on;
  };
  const pass = isOn(crowd[0]) instanceof Promise ? awaited : direct;
  return nanosPerRead(crowd.length, answers.filter(Boolean).length, pass);
}

const withFlags = (flags) => async () => reads(await halyard(flags()));

export const local = {
  title: 'Local rules, `isOn(key, user)`: an email suffix, a plan in a list and a 25% rollout',
  metrics: { time: ['ns a read'] },
  contenders: {
    Halyard: withFlags(() => ({ [KEY]: definition() })),
    ...Object.fromEntries(
      Object.entries(localPeers).map(([name, start]) => [name, async () => reads(await start())]),
    ),
  },
};

export const localScale = {
  title: 'The same read among more rules',
  metrics: local.metrics,
  contenders: {
    'one flag': local.contenders.Halyard,
    '10,000 flags': withFlags(() => ({ ...manyFlags(10_000), [KEY]: definition() })),
    'a list of 100,000 ids': withFlags(() => ({ [KEY]: definition(longList(100_000)) })),
  },
};

const numbered = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const onFor = (match) => ({ defaultValue: false, rules: [{ match, value: true }] });

const withPatterns = (count) =>
  Object.fromEntries(
    numbered(count, (i) => [`flag-${i}`, onFor({ email: { matches: `^qa-${i}-\\w+@` } })]),
  );

function withSegments(count) {
  const segment = (i) =>
    i % 10 ? { $any: [{ $segment: `s${i - 1}` }, { plan: PLANS }] } : { teamId: `${i}` };
  return {
    $segments: Object.fromEntries(numbered(count, (i) => [`s${i}`, segment(i)])),
    ...Object.fromEntries(numbered(count, (i) => [`flag-${i}`, onFor({ $segment: `s${i}` })])),
  };
}

function yamlFile(count) {
  const flag = (i) =>
    `flag-${i}:\n  defaultValue: false\n  rules:\n    - match: { plan: *plans }\n      value: true\n`;
  const folder = mkdtempSync(join(tmpdir(), 'halyard-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  writeFileSync(
    join(folder, 'flags.yaml'),
    `plans: &plans [${PLANS}]\n${numbered(count, flag).join('')}`,
  );
  return join(folder, 'flags.yaml');
}

const loads =
  (make, option = 'flags') =>
  async () => {
    const [sdk, config] = [await sdks.Halyard(), { [option]: make() }];
    const before = process.resourceUsage().maxRSS;
    let memory;
    return rounds(() => {
      const began = performance.now();
      const manager = sdk.createServerFlagsManager(config);
      const time = performance.now() - began;
      memory ??= (process.resourceUsage().maxRSS - before) / 1024;
      if (manager.getLastError()) throw new Error(manager.getLastError().message);
      manager.destroy();
      return { time, memory };
    });
  };

export const loading = {
  title: 'Loading rules',
  metrics: { time: ['ms'], memory: ['MiB more at the peak'] },
  contenders: {
    '1,000 flags': loads(() => manyFlags(1000)),
    '10,000 flags': loads(() => manyFlags(10_000)),
    'a list of 10,000 ids': loads(() => ({ [KEY]: definition(longList(10_000)) })),
    'a list of 100,000 ids': loads(() => ({ [KEY]: definition(longList(100_000)) })),
    '500 patterns': loads(() => withPatterns(500)),
    '5,000 patterns': loads(() => withPatterns(5000)),
    '1,000 segments': loads(() => withSegments(1000)),
    '10,000 segments': loads(() => withSegments(10_000)),
    '1,000 flags in YAML': loads(() => yamlFile(1000), 'flagsFile'),
    '10,000 flags in YAML': loads(() => yamlFile(10_000), 'flagsFile'),
  },
};
