// What is stored in Redis: whose it is, what it reveals, and that old and damaged entries are safe.
import assert from 'node:assert/strict';
import { fleetTest, readAndShare } from '../support/redis-fleet.mjs';
import { result } from '../support/service.mjs';
import { until } from '../support/wait.mjs';

const user = { userId: 'u1', properties: { plan: 'pro', seats: 3 } };

fleetTest(
  'nothing is shared between projects, credentials, environments or users',
  async (fleet) => {
    const { redis, service } = fleet;
    service.flags.plan = () => result(service.requests.length);
    const configs = [
      {},
      { clientId: 'other' },
      { apiUrl: `${service.url}/other` },
      { environment: 'staging' },
      { headers: { authorization: 'one' } },
      { headers: { authorization: 'two' } },
      { redis: { url: redis.url, prefix: 'other' } },
      { user: { ...user, userId: 'u2' } },
      { user: { ...user, properties: { plan: 'pro', seats: '3' } } },
      { user: { ...user, userId: undefined, anonymousId: 'u1' } },
    ];
    // The second round shows that each of them does share with its like.
    for (let round = 0; round < 2; round++) {
      for (const [at, config] of configs.entries()) {
        const { value } = await readAndShare(await fleet.join({ user, ...config }), 'plan');
        assert.equal(value, at + 1, JSON.stringify(config));
      }
    }
  },
);

fleetTest('no attribute or secret is in clear, in what is stored or sent', async (fleet) => {
  const { redis } = fleet;
  await redis.call('CONFIG', 'SET', 'slowlog-log-slower-than', 0);
  await redis.call('CONFIG', 'SET', 'slowlog-max-len', 10_000);
  const secret = { userId: 'hush', email: 'hush@example.com', properties: { hush: 'hush' } };
  const flags = await fleet.join({ clientId: 'hush', environment: 'hush', headers: { a: 'hush' } });
  await readAndShare(flags, 'plan', secret);
  await flags.invalidate({ user: secret });
  const commands = (await redis.call('SLOWLOG', 'GET', 10_000)).join('\n');
  assert.match(commands, /halyard:v1:[0-9a-f]{32}:user:[0-9a-f]{32}/);
  assert.match(commands, /PUBLISH/);
  assert.doesNotMatch(commands, /hush/);
});

const damages = {
  'no stamp': (key, field) => ['HSET', key, field, 'rubbish'],
  'a stamp from the future': (key, field, _, text) => [
    'HSET',
    key,
    field,
    `9${'0'.repeat(15)} ${text}`,
  ],
  'cut JSON': (key, field, stamp, text) => ['HSET', key, field, `${stamp} ${text.slice(0, -9)}`],
  'JSON of another shape': (key, field, stamp) => ['HSET', key, field, `${stamp} 7`],
  'no text': (key, field, stamp) => ['HSET', key, field, `${stamp} `],
  'a key of another type': (key) => ['SET', key, 'rubbish'],
};

const kinds = {
  flag: { pattern: '*:user:*', field: 'flag:plan', read: (flags) => flags.getFlag('plan') },
  set: {
    pattern: '*:user:*',
    field: 'set',
    read: async (f) => (await f.forUser()).getFlag('plan'),
  },
  rules: { pattern: '*:rules', field: 'set', read: (flags) => flags.getFlag('plan') },
};

for (const [kind, { pattern, field, read }] of Object.entries(kinds)) {
  fleetTest(`an unreadable ${kind} entry is a miss, and is replaced`, async (fleet) => {
    const { redis, service } = fleet;
    await fleet.join();
    if (kind === 'rules') service.fail(200, { plan: 'old' });
    const readCold = async () => {
      const flags = fleet.manager(kind === 'rules' ? { flagsUrl: service.url } : {});
      const { value } = await read(flags);
      await flags.flush();
      return value;
    };
    await readCold();
    const [key] = await redis.call('KEYS', pattern);
    for (const [name, damage] of Object.entries(damages)) {
      const [, stamp, text] = (await redis.call('HGET', key, field))[0].match(/^(\d+) (.*)/);
      await redis.call(...damage(key, field, stamp, text));
      const before = service.requests.length;
      assert.deepEqual([await readCold(), await readCold()], ['old', 'old'], name);
      assert.equal(service.requests.length, before + 1, name);
    }
    assert.deepEqual(fleet.errors, []);
  });
}

// Fleets run two releases at once during a deploy. Never edit these: a new format is version 2.
const PROJECT = '35c1d4790a58ecff392b3f242660359d';
const USER = 'f1cdb7027144759caf9389813252c0b0';
const RULES_PROJECT = '5d402deacfd185c53665d36ed615d897';
const VERSION_1 = [
  [`halyard:v1:${PROJECT}:marks`, '!all', '1700000000000000'],
  [`halyard:v1:${PROJECT}:marks`, '!flag:voided', '1700000003000000'],
  [
    `halyard:v1:${PROJECT}:user:${USER}`,
    'set',
    '1700000001000000 {"in-set":{"enabled":true,"value":7,"payload":null,"reason":"TEST"}}',
  ],
  [
    `halyard:v1:${PROJECT}:user:${USER}`,
    'flag:hero',
    '1700000002000000 {"enabled":true,"value":"bold","payload":{"a":1},"reason":"TEST","variant":"b"}',
  ],
  [`halyard:v1:${PROJECT}:user:${USER}`, 'flag:who', '1700000002000000 {"reason":"NOT_FOUND"}'],
  [`halyard:v1:${RULES_PROJECT}:rules:marks`, '!all', '1700000000000000'],
  [`halyard:v1:${RULES_PROJECT}:rules`, 'set', '1700000001000000 {"limit":10}'],
];
const INVALIDATION = `{"project":"${PROJECT}","from":1,"key":"hero","user":"${USER}"}`;

fleetTest('entries and messages of version 1 are understood', async (fleet) => {
  const { redis, service } = fleet;
  for (const entry of VERSION_1) await redis.call('HSET', ...entry);
  // The URL is part of the digest, so it is fixed, and the service stands in as its proxy.
  const common = { proxy: service.url, cacheTtl: Infinity, pollInterval: 0, user };
  const flags = await fleet.join({ ...common, apiUrl: 'http://flags.test' });
  const rules = await fleet.join({ ...common, flagsUrl: 'http://flags.test/flags.json' });

  assert.deepEqual(
    await flags.getFlag('hero'),
    result('bold', { payload: { a: 1 }, variant: 'b' }),
  );
  assert.deepEqual(await flags.getFlag('in-set'), result(7));
  assert.equal((await flags.getFlag('who')).reason, 'NOT_FOUND');
  assert.equal((await rules.getFlag('limit')).value, 10);
  assert.deepEqual(service.requests, []);

  service.flags.voided = 'asked again';
  assert.equal((await flags.getFlag('voided')).value, 'asked again');
  for (const message of ['rubbish', '{}', INVALIDATION]) {
    await redis.call('PUBLISH', 'halyard:v1:invalidations', message);
  }
  await until(() => flags.explain('hero').result === null);
  assert.equal(flags.explain('in-set').result.value, 7);
});
