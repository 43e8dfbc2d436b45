// Random payloads and attributes, given to `@growthbook/growthbook` and to Halyard.
import assert from 'node:assert/strict';
import test from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import { installSdks } from '../support/package.mjs';
import { patternsOf, TEXTS_FOR_PATTERNS } from '../support/patterns.mjs';
import { chooser } from '../support/random.mjs';
import { manage } from '../support/service.mjs';

const DOCUMENTS = Number(process.env.DOCUMENTS ?? 400);
const IDS = ['1', '42', 'jörg', '用户', '😀x', 'ΟΔΟΣ', 'user-7', 'a', 'b', 'c'];
const SCALARS = [null, true, false, 0, 1, 2.5, '', '1', 'a', 'A', 'οδος', 'ΟΔΟΣ', '\uffff', '😀'];
const VERSIONS = [
  '1.2.3',
  'v1.2.3',
  '1.10.0',
  '1.2.3-rc.1',
  '1.2',
  '1.2.3+b',
  '',
  '123456.0.0',
  1.2,
  0,
];
const PATHS = [
  'id',
  'x',
  'x',
  'y',
  'y',
  'x.a',
  'x.0',
  'x.length',
  'x.a.b',
  'x.1.a',
  'email',
  'a.b',
];
const KEYS = ['a', 'b', 'c', 'ü', 'e', 'f'];
const GROUPS = ['old', 'list', 'c1', 'c2', 'new', 'gone'];
const silent = { debug() {}, info() {}, warn() {}, error() {} };

function generator(seed) {
  const pick = chooser(seed);
  const some = (make, counts = [0, 1, 2, 3]) =>
    Array.from({ length: pick(counts) }, (_, i) => make(i));
  const maybe = (odds, make) => (pick([true, ...Array(odds - 1)]) ? make() : undefined);
  const scalar = () => pick(SCALARS);
  const value = (depth = 2) => {
    const object = () => Object.fromEntries(some(() => [pick(['a', 'b', '1']), value(depth - 1)]));
    return pick(depth ? [scalar, scalar, object, () => some(() => value(depth - 1))] : [scalar])();
  };
  const operator = (depth) =>
    pick([
      () => [pick(['$eq', '$ne', '$lt', '$lte', '$gt', '$gte', '$exists']), scalar()],
      () => [pick(['$in', '$nin', '$ini', '$nini']), pick([some(scalar), some(scalar), scalar()])],
      () => [pick(['$veq', '$vne', '$vlt', '$vlte', '$vgt', '$vgte']), pick(VERSIONS)],
      () => [
        '$type',
        pick(['string', 'number', 'null', 'array', 'object', 'boolean', 'undefined']),
      ],
      () => [pick(['$inGroup', '$notInGroup']), pick(GROUPS)],
      () => [pick(['$regex', '$regexi']), pick(['^a', '\\d', '['])],
      () => [pick(['$new', '$or', '$size']), 1],
      ...(depth > 0
        ? [
            () => [pick(['$not', '$not', '$size']), testOf(depth - 1)],
            () => [pick(['$all', '$alli']), some(() => testOf(depth - 1))],
            () => [
              '$elemMatch',
              pick([operators, (d) => condition(d, ['a', 'b', '0'])])(depth - 1),
            ],
          ]
        : []),
    ])();
  const operators = (depth) =>
    Object.fromEntries(
      some(() => operator(depth), [1, 1, 1, 2]).filter(([name]) => name !== '$or' || depth === 2),
    );
  const testOf = (depth) => pick([operators, operators, operators, () => value(1)])(depth);
  function condition(depth, paths = PATHS) {
    const inner = () => condition(depth - 1, paths);
    const leaf = () => [pick(paths), testOf(depth)];
    const group = () => [
      '$savedGroup',
      { id: pick(GROUPS), attributeKey: maybe(4, () => pick(paths)) },
    ];
    const nested = [() => [pick(['$or', '$nor', '$and']), some(inner)], () => ['$not', inner()]];
    const entry = () =>
      pick([leaf, leaf, leaf, group, ...(depth > 0 && !paths.includes('0') ? nested : [])])();
    return Object.fromEntries(some(entry, [1, 1, 1, 2]));
  }
  const share = () => pick([0, 0.1, 0.25, 1 / 3, 0.5, 0.7, 1, 1.5]);
  const range = () => [share(), share()].sort();
  const hashing = () => ({
    seed: pick([undefined, '', 's', 'süß😀']),
    hashVersion: pick([undefined, 1, 2, 2, 2, 3]),
    [pick(['hashAttribute', 'attribute'])]: pick([undefined, undefined, 'y', 'a.b']),
  });
  const weights = () => pick([undefined, [0.5, 0.5], [0.1, 0.9], [0.2, 0.3, 0.5], [0.5, 0.6]]);
  const parent = () => ({
    id: pick([...KEYS, 'gone']),
    gate: pick([undefined, true]),
    condition: pick([{ value: { $exists: true } }, condition(1, ['value', 'value.a'])]),
  });
  const experiment = () => ({
    key: pick([undefined, 'exp']),
    [pick(['variations', 'variations', 'contextualVariations'])]: some(() => value(), [1, 2, 2, 3]),
    weights: weights(),
    ranges: maybe(6, () => some(range, [0, 1, 2, 2])),
    namespace: maybe(4, () => ['ns', ...range()]),
    meta: maybe(2, () =>
      [0, 1, 2].map((i) => ({
        key: pick([undefined, `k${i}`]),
        passthrough: maybe(4, () => true),
      })),
    ),
    contextualBanditRef: maybe(3, () => pick(['bandit', 'bandit', 'gone'])),
  });
  const rule = (i) => ({
    id: `r${i}`,
    ...hashing(),
    condition: maybe(2, () => condition(2)),
    coverage: maybe(3, share),
    filters: maybe(6, () =>
      some(() => ({ ...hashing(), seed: 'f', ranges: some(range) }), [0, 1, 1]),
    ),
    parentConditions: maybe(5, () => some(parent, [1, 1, 2])),
    ...pick([() => ({ force: value(), range: maybe(6, range) }), experiment])(),
  });
  const payload = () => ({
    dateUpdated: '2027-01-01T00:00:00Z',
    features: Object.fromEntries(
      KEYS.map((key) => [key, { defaultValue: value(), rules: some(rule) }]),
    ),
    savedGroups: {
      old: some(scalar),
      list: { type: 'list', attributeKey: pick(PATHS), values: [...some(scalar), 'a'] },
      c1: { type: 'condition', condition: condition(1) },
      c2: { type: 'condition', condition: condition(1) },
      new: { type: 'new' },
    },
    contextualBandits: {
      bandit: {
        banditVersion: 3,
        contexts: some((leafId) => ({ leafId, condition: condition(1), weights: weights() })),
      },
    },
  });
  const attributes = () => ({
    id: pick([undefined, 0, 17, 1e21, ...IDS, ...IDS]),
    email: pick([undefined, 'a', 'A']),
    x: pick([value, value, () => pick(VERSIONS)])(),
    y: pick([scalar, () => pick(IDS), () => pick(VERSIONS), () => some(scalar)])(),
    'a.b': pick(IDS),
  });
  return { payload: () => JSON.parse(JSON.stringify(payload())), attributes };
}

/** The same attributes, with those that can be in a user's fields. */
function userOf({ id, email, ...properties }, i) {
  if (typeof id !== 'string') return { email, properties: { ...properties, id } };
  return { [i % 2 ? 'userId' : 'anonymousId']: id, email, properties };
}

test('@growthbook/growthbook and Halyard agree', async (t) => {
  const { GrowthBookClient } = (await installSdks(t))('@growthbook/growthbook');
  const { error } = console;
  // The peer prints each unknown operator that it meets.
  console.error = () => {};
  t.after(() => Object.assign(console, { error }));
  const seen = {};
  for (let seed = 1; seed <= DOCUMENTS; seed++) {
    const random = generator(seed);
    const payload = random.payload();
    let [theirs, ours] = [];
    const trackingCallback = ({ key }, result) =>
      theirs.add(JSON.stringify([result.featureId, key, result.key, `${result.hashValue}`]));
    const onExposure = ({ key, variant, experiment }) =>
      experiment && ours.add(JSON.stringify([key, experiment.key, variant, experiment.hashValue]));
    const peer = new GrowthBookClient({ apiHost: 'http://127.0.0.1:9', trackingCallback }).initSync(
      { payload },
    );
    const manager = manage(t, { flags: payload, logger: silent, onExposure });
    for (let i = 0; i < 30; i++) {
      const attributes = JSON.parse(JSON.stringify(random.attributes()));
      // Another team each time, since an exposure is reported once for a user.
      const user = { ...userOf(attributes, i), teamId: i };
      const all = await manager.forUser(user);
      [theirs, ours] = [new Set(), new Set()];
      for (const key of KEYS) {
        const { value, on, source, ruleId } = peer.evalFeature(key, { attributes });
        const result = i % 3 ? await manager.getFlag(key, user) : all.getFlag(key);
        const found = [
          result.value,
          result.enabled,
          result.metadata?.source,
          result.metadata?.ruleId ?? '',
          ours,
        ];
        if (!isDeepStrictEqual(found, [value, on, source, ruleId, theirs])) {
          const about = { seed, attributes, feature: payload.features[key], result, value, ruleId };
          assert.fail(JSON.stringify({ ...about, ours: [...ours], theirs: [...theirs] }));
        }
        seen[source] = (seen[source] ?? 0) + 1;
      }
    }
    manager.destroy();
  }
  assert.equal(
    Object.values(seen).filter((count) => count > DOCUMENTS).length,
    5,
    JSON.stringify(seen),
  );
});

test("patterns match what JavaScript's do", async (t) => {
  const pattern = patternsOf(chooser(1), 'javascript');
  // Whether two groups may have one name depends on the version of Node.
  const sources = Array.from({ length: 5 * DOCUMENTS }, pattern).filter((s) => !/<n>.*<n>/.test(s));
  for (const [operator, flags] of [
    ['$regex', ''],
    ['$regexi', 'i'],
  ]) {
    for (const source of sources) {
      const features = {
        f: { rules: [{ condition: { x: { [operator]: source } }, force: true }] },
      };
      const manager = manage(t, { flags: { features }, logger: silent });
      let theirs;
      try {
        theirs = new RegExp(source, flags);
      } catch {}
      for (const x of TEXTS_FOR_PATTERNS) {
        const { enabled, error } = manager.explain('f', { properties: { x } }).result;
        if (!error)
          assert.equal(
            enabled,
            theirs?.test(x) ?? false,
            `/${source}/${flags} on ${JSON.stringify(x)}`,
          );
        else assert.match(source, /\\0\d|\\k|\(\?[ims-]*:/);
      }
      manager.destroy();
    }
  }
});
