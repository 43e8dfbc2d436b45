// Random documents and contexts, given to `unleash-client` and to Halyard.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { hostname } from 'node:os';
import test from 'node:test';
import { installSdks } from '../support/package.mjs';
import { patternsOf, TEXTS_FOR_PATTERNS } from '../support/patterns.mjs';
import { chooser } from '../support/random.mjs';
import { manageLogged, startRules } from '../support/rules.mjs';
import { userOf, variantOf } from '../support/unleash.mjs';

const DOCUMENTS = Number(process.env.DOCUMENTS ?? 300);
const IDS = ['1', '42', 'jörg', '用户', '😀x', 'ΟΔΟΣ', 'Pat@Example.com', 'a b', 'İ', 'user-7'];
const VALUES = {
  text: [...IDS, 'pro', 'Pro', ' pro ', '', 'true', '12', 'a,b', 'οδος', 'default', 'app', 'i̇'],
  number: [
    '12',
    '12.0',
    ' 12 ',
    '-3',
    '1e3',
    '0x10',
    '0b11',
    '',
    '.5',
    '5.',
    'Infinity',
    'inf',
    '1_0',
  ],
  version: [
    '1.2.3',
    'v1.2.3',
    ' 1.2.3',
    '1.2',
    '1.10.0',
    '1.2.3-rc.1',
    '1.2.3-rc.10',
    '1.2.3-1',
    '1.2.3+b',
    '01.2.3',
  ],
  address: [
    '10.0.0.1',
    '10.0.1.7',
    '10.0.0.0/24',
    '10.0.0.9/8',
    '0.0.0.0/0',
    '::1',
    '2001:db8::/32',
    '2001:DB8::5',
    '::ffff:10.0.0.1',
    'fe80::1%eth0',
    'fe80::/10',
    '10.0.0.1/33',
    '010.0.0.1',
    'x',
  ],
  time: [
    '2020-01-01T00:00:00.000Z',
    '2020-01-01T02:00:00+02:00',
    '2020-01-01T00:00:00.001Z',
    '2099-01-01',
    'never',
  ],
};
const NAMES = ['userId', 'sessionId', 'environment', 'appName', 'email', 'text', 'a.b', 'absent'];
const ORDERS = ['EQ', 'GT', 'GTE', 'LT', 'LTE'];

function generator(seed) {
  const pick = chooser(seed);
  const some = (make, counts = [0, 1, 1, 2, 3]) =>
    Array.from({ length: pick(counts) }, (_, i) => make(i));
  const pattern = patternsOf(pick, 're2');
  const listed = (kind) => some(() => pick(VALUES[kind]));
  const constraint = () => ({
    inverted: pick([undefined, false, true]),
    caseInsensitive: pick([undefined, false, true]),
    ...pick([
      () => ({
        contextName: pick(NAMES),
        operator: pick(['IN', 'NOT_IN']),
        values: listed('text'),
      }),
      () => {
        const operator = `STR_${pick(['CONTAINS', 'STARTS_WITH', 'ENDS_WITH'])}`;
        return { contextName: pick(NAMES), operator, values: listed('text') };
      },
      () => ({
        contextName: 'number',
        operator: `NUM_${pick(ORDERS)}`,
        value: pick(VALUES.number),
      }),
      () => ({
        contextName: 'version',
        operator: `SEMVER_${pick(ORDERS)}`,
        value: pick(VALUES.version),
      }),
      () => ({
        contextName: 'x',
        operator: pick(['DATE_AFTER', 'DATE_BEFORE']),
        value: pick(VALUES.time),
      }),
      () => ({ contextName: 'remoteAddress', operator: 'IN_CIDR', values: listed('address') }),
      () => ({ contextName: 'word', operator: 'REGEX', value: pattern() }),
      () => ({ contextName: 'text', operator: pick(['NEW', 'NUM_NE', 'IN']), values: ['pro'] }),
    ])(),
  });
  // Every context has these, so that nothing is left to chance.
  const sticky = () => pick([undefined, 'default', 'sessionId', 'word2', 'environment']);
  const variants = () =>
    some(
      (i) => ({
        name: `v${i}`,
        weight: pick([0, 1, 333, 500]),
        stickiness: sticky(),
        payload: pick([undefined, { type: 'string', value: `p${i}` }]),
        overrides: some(() => ({ contextName: pick(NAMES), values: listed('text') }), [0, 0, 1]),
      }),
      [0, 0, 1, 3],
    );
  const [groupId, share] = [
    () => pick([undefined, 'g', 'größe']),
    () => pick(['0', '33.5', '50', 80, '100', 'x']),
  ];
  const strategy = () => ({
    constraints: some(constraint, [0, 0, 1, 1, 2]),
    segments: some(() => pick([1, 2, 2, 9]), [0, 0, 0, 1]),
    variants: variants(),
    ...pick([
      () => ({ name: 'default', parameters: {} }),
      () => ({
        name: 'flexibleRollout',
        parameters: { rollout: share(), groupId: groupId(), stickiness: sticky() },
      }),
      () => ({
        name: 'flexibleRollout',
        variants: [],
        parameters: { rollout: share(), stickiness: pick(NAMES) },
      }),
      () => ({
        name: pick(['gradualRolloutUserId', 'gradualRolloutSessionId']),
        parameters: { percentage: share(), groupId: groupId() },
      }),
      () => ({ name: 'gradualRolloutRandom', parameters: { percentage: pick(['0', '100']) } }),
      () => ({
        name: 'userWithId',
        parameters: { userIds: listed('text').join(pick([',', ' , '])) },
      }),
      () => ({ name: 'remoteAddress', parameters: { IPs: listed('address').join(', ') } }),
      () => ({
        name: 'applicationHostname',
        parameters: {
          hostNames: pick(['other', `x, ${(process.env.HOSTNAME || hostname()).toUpperCase()}`]),
        },
      }),
    ])(),
  });
  const keys = ['a', 'b', 'c', 'ü', 'e', 'f'];
  const dependency = () => ({
    feature: pick([...keys, 'gone']),
    enabled: pick([undefined, true, false]),
    variants: some(() => pick(['v0', 'v1', 'disabled']), [0, 0, 1, 2]),
  });
  const feature = (name) => ({
    name,
    enabled: pick([true, true, true, true, false]),
    strategies: some(strategy),
    variants: variants(),
    dependencies: some(dependency, [0, 0, 0, 1, 2]),
  });
  const other = (kind) =>
    pick([undefined, null, 12, true, ['a', 'b'], ...VALUES[kind], ...VALUES[kind]]);
  return {
    keys,
    document: () => ({
      version: 2,
      features: keys.map(feature),
      segments: [1, 2].map((id) => ({ id, constraints: some(constraint) })),
    }),
    context: () => ({
      userId: pick([undefined, ...IDS]),
      sessionId: pick(IDS) + pick(['', '1', '22', '333']),
      remoteAddress: pick([undefined, ...VALUES.address]),
      currentTime: pick([undefined, ...VALUES.time]),
      ...pick([{}, {}, { environment: 'pro' }, { appName: 'Pro' }]),
      properties: {
        ...Object.fromEntries(['text', 'number', 'version'].map((kind) => [kind, other(kind)])),
        ...Object.fromEntries(['email', 'a.b', 'userId'].map((name) => [name, other('text')])),
        word: pick(TEXTS_FOR_PATTERNS),
        word2: pick(IDS),
      },
    }),
  };
}

test('unleash-client and Halyard agree', async (t) => {
  const { Unleash, InMemStorageProvider } = (await installSdks(t))('unleash-client');
  const host = await startRules(t, {});
  const seen = { on: 0, off: 0, variant: 0 };
  for (let seed = 1; seed <= DOCUMENTS; seed++) {
    const random = generator(seed);
    host.document = random.document();
    const options = { url: host.url, appName: 'app' };
    const peer = new Unleash({
      ...options,
      refreshInterval: 0,
      disableMetrics: true,
      skipInstanceCountWarning: true,
      storageProvider: new InMemStorageProvider(),
      bootstrap: { data: host.document.features, segments: host.document.segments },
    });
    const manager = manageLogged(t, { unleash: { ...options, metrics: false } });
    await Promise.all([once(peer, 'ready'), manager.waitForInit()]);
    for (let i = 0; i < 30; i++) {
      const context = random.context();
      const all = await manager.forUser(userOf(context));
      for (const key of random.keys) {
        const { name, enabled, feature_enabled, payload } = peer.getVariant(key, context);
        const expected = { name, enabled, feature_enabled, ...(payload && { payload }) };
        const result = await manager.getFlag(key, userOf(context));
        const feature = host.document.features.find((feature) => feature.name === key);
        const about = () => JSON.stringify({ seed, context, feature, expected, result });
        assert.deepEqual(all.getFlag(key), result);
        if (result.error || JSON.stringify(variantOf(result)) !== JSON.stringify(expected))
          assert.fail(about());
        seen[enabled ? 'variant' : feature_enabled ? 'on' : 'off']++;
      }
    }
    peer.destroy();
    manager.destroy();
  }
  assert.ok(
    Object.values(seen).every((count) => count > 10 * DOCUMENTS),
    JSON.stringify(seen),
  );
});
