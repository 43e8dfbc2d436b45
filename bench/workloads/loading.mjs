import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { rounds, sdks } from '../measure.mjs';
import { PLANS } from '../peers/documents.mjs';
import { KEY } from '../users.mjs';
import { definition, keysOf, longList, rulesFor } from './local.mjs';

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
    '1,000 flags': loads(() => rulesFor(keysOf(1000))),
    '10,000 flags': loads(() => rulesFor(keysOf(10_000))),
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
