// Each program runs against @databuddy/sdk and against Halyard. docs/reference/databuddy.md lists where
// the two differ on purpose.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as peer from '@databuddy/sdk/node';
import * as halyard from 'halyard-flags';
import { startCollector } from './support/collector.mjs';
import { result, startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

async function flagsProgram(sdk, service) {
  const seen = [];
  const see = (...values) => seen.push(JSON.parse(JSON.stringify(values)));
  service.flags = {
    on: true,
    off: false,
    limit: 25,
    hero: () => result('bold', { variant: 'bold', payload: { cta: 'Start' } }),
    who: ({ keys, ...asker }) => result(asker),
  };
  const config = {
    clientId: 'site',
    apiUrl: service.url,
    environment: 'production',
    defaults: { cold: 3 },
  };
  const flags = sdk.createServerFlagsManager({
    ...config,
    autoFetch: true,
    user: { userId: 'me' },
  });
  see(flags.isReady(), flags.getValue('cold'), flags.getValue('cold', 4));
  await flags.waitForInit();
  see(flags.isReady(), flags.isEnabled('on'), flags.isEnabled('off'), flags.isEnabled('hero'));
  see(flags.getValue('limit', 1), await flags.getFlag('hero'), await flags.getFlag('missing'));

  service.flags.limit = 50;
  delete service.flags.off;
  see(flags.getValue('limit'));
  await flags.refresh(true);
  see(flags.getMemoryFlags(), flags.getSnapshot().flags);

  let changes = 0;
  const unsubscribe = flags.subscribe(() => changes++);
  flags.setOverride('on', result(false));
  see(changes, await flags.getFlag('on'), flags.isEnabled('on'));
  flags.setOverride('on', null);
  unsubscribe();
  see(changes, flags.isEnabled('on'));

  const user = {
    userId: 'u',
    email: 'u@example.com',
    organizationId: 'o',
    teamId: 't',
    properties: { plan: 'pro', seats: 0 },
  };
  see(await Promise.all([flags.getFlag('who', user), flags.getFlag('who', { userId: 'v' })]));
  flags.updateUser(user);
  await flags.fetchAllFlags();
  const { cacheSize, ...devtools } = flags.getDevtoolsConfig();
  see(flags.getValue('who'), devtools);
  for (const change of [{ disabled: true }, { disabled: false, isPending: true }]) {
    flags.updateConfig(change);
    see(await flags.getFlag('on'));
  }
  flags.destroy();

  const lazy = new sdk.ServerFlagsManager({ config });
  see(lazy.isReady(), lazy.isEnabled('on'));
  await until(() => !lazy.isEnabled('on').loading);
  see(lazy.isEnabled('on'));
  lazy.destroy();
  return seen;
}

test('a flags program gets the same results', async (t) => {
  const service = await startService(t);
  const expected = await flagsProgram(peer, service);
  assert.deepEqual(expected[2].slice(0, 1), [25]);
  assert.deepEqual(await flagsProgram(halyard, service), expected);
});

async function eventsProgram(sdk, collector) {
  const config = {
    apiKey: ' key ',
    apiUrl: collector.url,
    websiteId: 'site',
    namespace: 'shop',
    source: 'backend',
  };
  const timestamp = Date.UTC(2024, 0);
  const events = new sdk.Databuddy({ ...config, batchSize: 3, anonymizeVisitorIds: 'auto' });
  events.setGlobalProperties({ region: 'eu', plan: 'free' });
  events.addMiddleware(async (event) =>
    event.name === 'noise' ? null : { ...event, sessionId: 'sess' },
  );
  const responses = [];
  for (const event of [
    {
      name: 'signup',
      properties: { plan: 'pro', at: new Date(0) },
      anonymousId: 'anon',
      profileId: null,
    },
    { name: 'noise' },
    { name: '' },
    { name: 'order', eventId: 'order-1', namespace: 'billing', anonymizeVisitorIds: false },
    { name: 'order', eventId: 'order-1' },
    { name: 'third', profileId: 'user-1' },
    { name: 'left-for-flush', websiteId: 'other' },
  ]) {
    responses.push(await events.track({ ...event, timestamp }));
  }
  responses.push(await events.flush(), await events.flush());
  const batch = ['one', 'noise', 'two'].map((name) => ({
    type: 'custom',
    name,
    timestamp: timestamp + 0.5,
  }));
  responses.push(await events.batch(batch), await events.batch([]));
  responses.push(
    await events.identify({ profileId: ' user-1 ', anonymousId: 'anon', traits: { plan: 'pro' } }),
  );
  responses.push(await events.identify({ profileId: '' }));
  responses.push(
    await new sdk.db({ ...config, enableBatching: false }).track({ name: 'alone', timestamp }),
  );

  const withoutId = ({ eventId, ...event }) => event;
  const requests = collector.requests.splice(0).map(({ path, headers, body }) => {
    return JSON.stringify([
      path,
      headers.authorization,
      Array.isArray(body),
      [body]
        .flat()
        .map(withoutId)
        .map((event) => Object.entries(event).sort()),
    ]);
  });
  return {
    requests: requests.sort(),
    successes: responses.map(({ success }) => success),
    state: [events.getGlobalProperties(), events.getDeduplicationCacheSize()],
  };
}

test('an events program sends the same events', async (t) => {
  const collector = await startCollector(t);
  t.mock.method(console, 'warn', () => {});
  const expected = await eventsProgram(peer, collector);
  assert.equal(expected.requests.length, 5);
  assert.deepEqual(await eventsProgram(halyard, collector), expected);
});

test("a subclass's enrichUser and onFlagEvaluated are called as the peer calls them", async (t) => {
  const heard = [];
  for (const sdk of [peer, halyard]) {
    const service = await startService(t, { a: 1, b: 2, c: 3 });
    const calls = [];
    class Hooked extends sdk.ServerFlagsManager {
      enrichUser(user) {
        return { ...user, teamId: 'team' };
      }
      onFlagEvaluated(key, { value }) {
        calls.push([key, value]);
      }
    }
    const flags = new Hooked({ config: { clientId: 'site', apiUrl: service.url } });
    await Promise.all([flags.getFlag('a'), flags.getFlag('a')]);
    await flags.getFlag('a');
    flags.isEnabled('b');
    await until(() => calls.length > 1);
    flags.updateUser({ userId: 'u' });
    await until(() => service.bodies.some(({ teamId }) => teamId === 'team'));
    flags.destroy();
    heard.push(calls);
  }
  assert.deepEqual(
    heard,
    Array(2).fill([
      ['a', 1],
      ['b', 2],
    ]),
  );
});
