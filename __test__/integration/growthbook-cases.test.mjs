// GrowthBook's cross-language cases, each as a read of a flag. They ship in its Rust SDK.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import test from 'node:test';
import { scratch } from '../support/files.mjs';
import { manageLogged, startRules } from '../support/rules.mjs';

const [CRATE, VERSION] = ['growthbook-rust', '0.4.0'];
/** A case that sets one of these is about the SDK's own API, and no payload can express it. */
const OF_THE_SDK = ['forcedVariations', 'qaMode', 'url', 'enabled'];
const OF_AN_INLINE_EXPERIMENT = ['force', 'active'];

function download(t) {
  execFileSync('cargo', ['info', `${CRATE}@${VERSION}`], { cwd: scratch(t), stdio: 'pipe' });
  const sources = join(process.env.CARGO_HOME ?? join(homedir(), '.cargo'), 'registry/src');
  const folders = readdirSync(sources).map((from) => join(sources, from, `${CRATE}-${VERSION}`));
  return (path) => JSON.parse(readFileSync(join(folders.find(existsSync), 'tests', path)));
}

function manage(t, { features = {}, savedGroups, contextualBandits }, more) {
  const flags = { dateUpdated: '', features, savedGroups, contextualBandits };
  return manageLogged(t, { flags, ...more });
}

const withRule = (t, rule, payload) =>
  manage(t, { ...payload, features: { ...payload?.features, f: { rules: [rule] } } });

function userOf({ attributes, remoteGroupIds }) {
  return {
    properties: { ...attributes, ...(remoteGroupIds && { __gb_remoteGroupIds: remoteGroupIds }) },
  };
}

async function feature(t, [, context, key, expected]) {
  if (OF_THE_SDK.some((name) => name in context)) return 'of the SDK';
  const exposures = [];
  const manager = manage(t, context, { onExposure: (exposure) => exposures.push(exposure) });
  const result = await manager.getFlag(key, userOf(context));
  const { source = 'unknownFeature', ruleId = '' } = result.metadata ?? {};
  const value = result.reason === 'NOT_FOUND' ? null : result.value;
  assert.deepEqual(
    [value, result.enabled, source, ruleId, result.error],
    [expected.value, expected.on, expected.source, expected.ruleId ?? '', undefined],
  );
  const { experiment, experimentResult: theirs } = expected;
  if (!experiment) return;
  const { variant, experiment: ours } = exposures.at(-1);
  const { variationId, hashAttribute, hashValue, leafId, banditVersion, variationWeights } = theirs;
  const variationWeight = variationWeights?.[variationId];
  const rest = { variationId, hashAttribute, leafId, banditVersion, variationWeight };
  const whole = { key: experiment.key, hashValue: `${hashValue}`, ...rest };
  assert.deepEqual([variant, ours], [theirs.key, JSON.parse(JSON.stringify(whole))]);
}

async function evalCondition(t, [, condition, properties, expected, savedGroups]) {
  const manager = withRule(t, { condition, force: true }, { savedGroups });
  const { enabled, error } = await manager.getFlag('f', { properties });
  if (/is remote/.test(error?.message)) return 'reported as unsupported';
  assert.deepEqual([enabled, error], [expected, undefined]);
}

async function run(t, [, context, experiment, value, inExperiment]) {
  const isOfSdk = OF_THE_SDK.some((name) => name in context);
  if (isOfSdk || OF_AN_INLINE_EXPERIMENT.some((name) => name in experiment)) return 'of the SDK';
  const result = await withRule(t, experiment, context).getFlag('f', userOf(context));
  const isIn = result.metadata.source === 'experiment';
  assert.deepEqual([isIn ? result.value : experiment.variations[0], isIn], [value, inExperiment]);
}

function hash(t, [seed, id, hashVersion, expected]) {
  // A filter takes its seed as it is, where a rule would replace an empty one.
  const ranges = [[expected ?? 0, expected === null ? 1 : expected + 0.00005]];
  const manager = withRule(t, { filters: [{ seed, hashVersion, ranges }], force: true });
  assert.equal(manager.isOn('f', { properties: { id } }), expected !== null);
}

/** Checks the variation of a user in every one of 1,000 buckets. */
function splits(t, rule, expectedAt) {
  const [manager, seen] = [withRule(t, rule), new Set()];
  for (let i = 0; seen.size < 1000; i++) {
    const { bucket, result } = manager.explain('f', { userId: `user-${i}` });
    const share = Math.round(bucket * 10) / 1000;
    assert.ok(i < 50_000 && bucket !== undefined);
    seen.add(share);
    const expected = expectedAt(share);
    if (expected !== undefined) assert.equal(result.value ?? -1, expected, `at ${share}`);
  }
}

const count = (length) => Array.from({ length }, (_, i) => i);

/** The cases round their ranges, so the buckets at an edge prove nothing. */
const within = (ranges) => (share) =>
  ranges.flat().some((edge) => Math.abs(edge - share) < 1e-6)
    ? undefined
    : ranges.findIndex(([start, end]) => share >= start && share < end);

const GROUPS = {
  evalCondition,
  feature,
  run,
  contextualBandit: feature,
  hash,
  getBucketRange(t, [, [length, coverage, weights], ranges]) {
    splits(t, { variations: count(length), coverage, weights }, within(ranges));
  },
  chooseVariation(t, [, at, ranges, expected]) {
    assert.equal(Math.round(at * 1000) / 1000, at);
    const variations = count(Math.max(2, ranges.length));
    splits(t, { variations, ranges }, (share) => (share === at ? expected : undefined));
  },
  getEqualWeights(t, [length, weights]) {
    if (length < 2) return 'of the SDK';
    const ranges = weights.map((weight, i) => [i * weight, (i + 1) * weight]);
    splits(t, { variations: count(length) }, within(ranges));
  },
  inNamespace(t, [, id, namespace, expected]) {
    const manager = withRule(t, { variations: [true, true], namespace });
    assert.equal(manager.isOn('f', { properties: { id } }), expected);
  },
  async decrypt(t, [, encryptedFeatures, decryptionKey, expected]) {
    const { url } = await startRules(t, { features: {}, encryptedFeatures });
    const read = async () => {
      const growthbook = { apiHost: url, clientKey: 'key', decryptionKey };
      const { value, error } = await manageLogged(t, { growthbook }).getFlag('feature');
      return error ? Promise.reject(new Error(error.message)) : value;
    };
    if (expected?.endsWith('}')) assert.equal(await read(), true);
    else await assert.rejects(read, /decryptionKey/);
  },
};

test("GrowthBook's cases", async (t) => {
  const read = download(t);
  const cases = read('cases/cases.json');
  const nested = ['savedGroupReferencesV2', 'savedGroupReferencesRemote'].flatMap((outer) =>
    Object.entries(cases[outer]).map(([name, list]) => [`${outer}.${name}`, GROUPS[name], list]),
  );
  const plain = Object.entries(GROUPS).map(([name, check]) => [name, check, cases[name]]);
  const tallies = {};
  for (const [name, check, list] of [...plain, ...nested]) {
    await t.test(name, async (t) => {
      const [tally, failures] = [{}, []];
      for (const one of list) {
        const failed = (error) => void failures.push(`${JSON.stringify(one)}\n${error.message}`);
        const outcome = (await (async () => check(t, one))().catch(failed)) ?? 'passed';
        tally[outcome] = (tally[outcome] ?? 0) + 1;
      }
      tallies[name] = tally;
      assert.deepEqual(failures, []);
    });
  }
  const [SDK, UNSUPPORTED] = ['of the SDK', 'reported as unsupported'];
  assert.deepEqual(tallies, {
    evalCondition: { passed: 583 },
    feature: { passed: 59, [SDK]: 2 },
    run: { passed: 76, [SDK]: 12 },
    contextualBandit: { passed: 30, [SDK]: 5 },
    hash: { passed: 27 },
    getBucketRange: { passed: 13 },
    chooseVariation: { passed: 13 },
    getEqualWeights: { passed: 3, [SDK]: 3 },
    inNamespace: { passed: 16 },
    decrypt: { passed: 10 },
    'savedGroupReferencesV2.evalCondition': { passed: 56 },
    'savedGroupReferencesV2.feature': { passed: 4 },
    'savedGroupReferencesV2.run': { passed: 4 },
    'savedGroupReferencesRemote.evalCondition': { passed: 13, [UNSUPPORTED]: 2 },
    'savedGroupReferencesRemote.feature': { passed: 3 },
  });

  await t.test(
    "payloads that GrowthBook's server made give one answer in all their forms",
    async (t) => {
      const { decryptionKey, payloads } = read('fixtures/saved_group_server_payloads.json');
      const answers = [];
      for (const { payload } of payloads) {
        const { url: apiHost } = await startRules(t, payload);
        const manager = manageLogged(t, {
          growthbook: { apiHost, clientKey: 'key', decryptionKey },
        });
        const users = ['u_1', 'u_9'].flatMap((userId) =>
          ['pro', 'free'].map((plan) => ({ userId, properties: { plan } })),
        );
        const keys = ['list', 'condition', 'nested'];
        const sets = await Promise.all(users.map((user) => manager.forUser(user)));
        answers.push(sets.map((set) => keys.map((key) => set.getValue(key))));
      }
      assert.deepEqual(new Set(answers[0].flat()), new Set(['on', 'off']));
      assert.deepEqual(
        answers,
        payloads.map(() => answers[0]),
      );
    },
  );
});
