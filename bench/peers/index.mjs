// The flag of documents.mjs in each peer, offline and with telemetry off. Each is given the flag's
// keys and a kind of user. It gives `context`, which is called once for a request, and `isOn`,
// which reads a flag with that.
import { once } from 'node:events';
import { serviceUrl } from '../measure.mjs';
import { forEach, growthBookPayload, PLANS, SUFFIX, unleashDocument } from './documents.mjs';

const silent = { debug() {}, info() {}, warn() {}, error() {} };

export const localPeers = {
  async '@openfeature/flagd-core'(keys, { flatOf }) {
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
    core.setConfigurations(JSON.stringify({ flags: forEach(keys, flag) }));
    return {
      context: flatOf,
      isOn: (key, context) => core.resolveBooleanEvaluation(key, false, context).value,
    };
  },

  async GrowthBook(keys, { flatOf }) {
    const { GrowthBookClient } = await import('@growthbook/growthbook');
    const payload = growthBookPayload(keys);
    const attributesOf = (person) => {
      const attributes = flatOf(person);
      attributes.id = person.id;
      return attributes;
    };
    const client = new GrowthBookClient({ apiHost: serviceUrl }).initSync({ payload });
    // A scoped instance is its advice for a request, and only a cost for a single read.
    if (keys.length === 1) {
      return {
        context: (person) => ({ attributes: attributesOf(person) }),
        isOn: (key, context) => client.isOn(key, context),
      };
    }
    return {
      context: (person) => client.createScopedInstance({ attributes: attributesOf(person) }),
      isOn: (key, scoped) => scoped.isOn(key),
    };
  },

  /** It has no synchronous read, so this one is awaited. */
  async LaunchDarkly(keys, { flatOf }) {
    const { init } = await import('@launchdarkly/node-server-sdk');
    const { TestData } = await import('@launchdarkly/node-server-sdk/integrations');
    const rule = (attribute, op, values) => ({
      id: attribute,
      variation: 0,
      clauses: [{ attribute, op, values }],
    });
    const flag = {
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
    };
    const data = new TestData();
    for (const key of keys) await data.usePreconfiguredFlag({ key, ...flag });
    const client = init('offline', {
      updateProcessor: data.getFactory(),
      sendEvents: false,
      diagnosticOptOut: true,
      logger: silent,
      ...{ baseUri: serviceUrl, streamUri: serviceUrl, eventsUri: serviceUrl },
    });
    await client.waitForInitialization({ timeout: 5 });
    return {
      context: (person) => Object.assign(flatOf(person), { kind: 'user', key: person.id }),
      isOn: (key, context) => client.variation(key, context, false),
    };
  },

  async Unleash(keys, { flatOf }) {
    const { InMemStorageProvider, Unleash } = await import('unleash-client');
    const client = new Unleash({
      appName: 'bench',
      url: serviceUrl,
      refreshInterval: 0,
      disableMetrics: true,
      storageProvider: new InMemStorageProvider(),
      bootstrap: { data: unleashDocument(keys).features },
    });
    await once(client, 'ready');
    return {
      context: (person) => ({ userId: person.id, properties: flatOf(person) }),
      isOn: (key, context) => client.isEnabled(key, context),
    };
  },

  async '@statsig/statsig-node-core'(keys, { userOf }) {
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
      feature_gates: forEach(keys, gate),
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
    return {
      context(person) {
        const { userId, email, properties } = userOf(person);
        return new StatsigUser({ userID: userId, email, custom: properties });
      },
      isOn: (key, user) => client.checkGate(user, key, quietly),
    };
  },
};
