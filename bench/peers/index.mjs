// The same flag in each peer, offline and with telemetry off: on for an email suffix, for a plan
// in a list, and for 25% of the rest. Each gives a function of a person.
import { once } from 'node:events';
import { serviceUrl } from '../measure.mjs';
import { KEY } from '../users.mjs';

export const SUFFIX = '@example.com';
export const PLANS = ['pro', 'enterprise'];
const silent = { debug() {}, info() {}, warn() {}, error() {} };

export const localPeers = {
  async '@openfeature/flagd-core'() {
    const { FlagdCore } = await import('@openfeature/flagd-core');
    const targeting = {
      if: [
        { ends_with: [{ var: 'email' }, SUFFIX] },
        'on',
        { in: [{ var: 'plan' }, PLANS] },
        'on',
        {
          fractional: [
            ['on', 25],
            ['off', 75],
          ],
        },
      ],
    };
    const flag = {
      state: 'ENABLED',
      variants: { on: true, off: false },
      defaultVariant: 'off',
      targeting,
    };
    const core = new FlagdCore(undefined, silent);
    core.setConfigurations(JSON.stringify({ flags: { [KEY]: flag } }));
    return ({ id, email, plan }) =>
      core.resolveBooleanEvaluation(KEY, false, { targetingKey: id, email, plan }).value;
  },

  async GrowthBook() {
    const { GrowthBookClient } = await import('@growthbook/growthbook');
    const rules = [
      { condition: { email: { $regex: '@example\\.com$' } }, force: true },
      { condition: { plan: { $in: PLANS } }, force: true },
      { coverage: 0.25, hashAttribute: 'id', force: true },
    ];
    const payload = { features: { [KEY]: { defaultValue: false, rules } } };
    const client = new GrowthBookClient({ apiHost: serviceUrl }).initSync({ payload });
    return ({ id, email, plan }) => client.isOn(KEY, { attributes: { id, email, plan } });
  },

  /** It has no synchronous read, so this one is awaited. */
  async LaunchDarkly() {
    const { init } = await import('@launchdarkly/node-server-sdk');
    const { TestData } = await import('@launchdarkly/node-server-sdk/integrations');
    const rule = (attribute, op, values) => ({
      id: attribute,
      variation: 0,
      clauses: [{ attribute, op, values }],
    });
    const data = new TestData();
    await data.usePreconfiguredFlag({
      key: KEY,
      on: true,
      salt: 'salt',
      variations: [true, false],
      rules: [rule('email', 'endsWith', [SUFFIX]), rule('plan', 'in', PLANS)],
      fallthrough: {
        rollout: {
          variations: [
            { variation: 0, weight: 25_000 },
            { variation: 1, weight: 75_000 },
          ],
        },
      },
    });
    const client = init('offline', {
      updateProcessor: data.getFactory(),
      sendEvents: false,
      diagnosticOptOut: true,
      logger: silent,
      ...{ baseUri: serviceUrl, streamUri: serviceUrl, eventsUri: serviceUrl },
    });
    await client.waitForInitialization({ timeout: 5 });
    return ({ id, email, plan }) =>
      client.variation(KEY, { kind: 'user', key: id, email, plan }, false);
  },

  async Unleash() {
    const { InMemStorageProvider, Unleash } = await import('unleash-client');
    const where = (contextName, operator, values) => ({
      name: 'default',
      constraints: [{ contextName, operator, values }],
    });
    const rollout = {
      name: 'flexibleRollout',
      parameters: { rollout: '25', stickiness: 'userId', groupId: KEY },
    };
    const strategies = [
      where('email', 'STR_ENDS_WITH', [SUFFIX]),
      where('plan', 'IN', PLANS),
      rollout,
    ];
    const client = new Unleash({
      appName: 'bench',
      url: serviceUrl,
      refreshInterval: 0,
      disableMetrics: true,
      storageProvider: new InMemStorageProvider(),
      bootstrap: { data: [{ name: KEY, enabled: true, strategies }] },
    });
    await once(client, 'ready');
    return ({ id, email, plan }) =>
      client.isEnabled(KEY, { userId: id, properties: { email, plan } });
  },

  async '@statsig/statsig-node-core'() {
    const { Statsig, StatsigUser } = await import('@statsig/statsig-node-core');
    const conditions = {
      email: {
        type: 'user_field',
        field: 'email',
        operator: 'str_ends_with_any',
        targetValue: [SUFFIX],
      },
      plan: { type: 'user_field', field: 'plan', operator: 'any', targetValue: PLANS },
      rest: { type: 'public', field: null, operator: null, targetValue: null },
    };
    const common = { idType: 'userID', salt: 'salt' };
    const rules = Object.keys(conditions).map((id) => ({
      ...common,
      id,
      name: id,
      conditions: [id],
      returnValue: true,
      passPercentage: id === 'rest' ? 25 : 100,
    }));
    const gate = {
      ...common,
      type: 'feature_gate',
      entity: 'feature_gate',
      enabled: true,
      defaultValue: false,
      rules,
    };
    const specs = {
      has_updates: true,
      time: 1,
      feature_gates: { [KEY]: gate },
      condition_map: Object.fromEntries(
        Object.entries(conditions).map(([id, c]) => [
          id,
          { ...c, idType: 'userID', additionalValues: {} },
        ]),
      ),
      ...{ dynamic_configs: {}, layer_configs: {}, experiment_to_layer: {} },
    };
    const done = async () => {};
    const client = new Statsig('secret-offline', {
      disableNetwork: true,
      disableAllLogging: true,
      disableCountryLookup: true,
      outputLogLevel: 'none',
      ...{ specsUrl: serviceUrl, logEventUrl: serviceUrl, idListsUrl: serviceUrl },
      dataStore: {
        get: async () => ({ result: JSON.stringify(specs), time: 1 }),
        supportPollingUpdatesFor: async () => false,
        ...{ initialize: done, shutdown: done, set: done },
      },
    });
    await client.initialize();
    const quietly = { disableExposureLogging: true };
    return ({ id, email, plan }) =>
      client.checkGate(new StatsigUser({ userID: id, email, custom: { plan } }), KEY, quietly);
  },
};
