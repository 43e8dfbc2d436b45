// TLS, passwords and users.
import assert from 'node:assert/strict';
import { authority } from '../support/certificates.mjs';
import { fleetTest, readAndShare } from '../support/redis-fleet.mjs';
import { until } from '../support/wait.mjs';

const PASSWORD = 'hush:@/ #%';
const login = ({ url }, name, password) =>
  url.replace('//', `//${name}:${encodeURIComponent(password)}@`);

async function assertShares(fleet, config) {
  const [first, second] = [await fleet.join(config), await fleet.join(config)];
  await readAndShare(first, 'plan');
  assert.equal((await second.getFlag('plan')).value, 'old');
  assert.equal(fleet.service.requests.length, 1);
  await first.invalidate();
  await until(() => second.explain('plan').result === null);
  assert.deepEqual(fleet.errors, []);
}

async function assertWorksAlone(fleet, config, why) {
  const flags = fleet.manager(config);
  assert.equal((await flags.getFlag('plan')).value, 'old');
  const message = await until(() => flags.errors[0]);
  assert.match(message, why);
  assert.doesNotMatch(message, /hush/);
  assert.deepEqual(await fleet.redis.call('KEYS', '*'), []);
}

fleetTest(
  'TLS with a password',
  (fleet) => assertShares(fleet, { redis: login(fleet.redis, '', PASSWORD), ca: authority() }),
  { tls: true, requirepass: PASSWORD },
);

fleetTest(
  'a certificate that is not trusted is refused',
  (fleet) => assertWorksAlone(fleet, { ca: authority('b') }, /certificate/),
  { tls: true },
);

fleetTest(
  'a wrong password is reported, and not quoted',
  (fleet) => assertWorksAlone(fleet, { redis: login(fleet.redis, '', 'hush') }, /auth|password/i),
  { requirepass: PASSWORD },
);

fleetTest('a missing password is reported', (fleet) => assertWorksAlone(fleet, {}, /auth/i), {
  requirepass: PASSWORD,
});

// A server that does not know a command repeats its arguments, and HELLO carries the password.
fleetTest(
  'a server with no RESP3 is reported, without the password',
  (fleet) => assertWorksAlone(fleet, { redis: login(fleet.redis, '', 'hush') }, /Redis 6/),
  { requirepass: 'hush', 'rename-command': ['HELLO', ''] },
);

fleetTest('a user with no more rights than the manual lists', async (fleet) => {
  const rights = `~halyard:* &halyard:* +select +subscribe +publish +evalsha +script|load
    +time +type +get +set +del +hget +hkeys +hset +hsetnx +pttl +pexpire`.split(/\s+/);
  await fleet.redis.call('ACL', 'SETUSER', 'flags', 'on', '>hush', ...rights);
  await assertShares(fleet, { redis: login(fleet.redis, 'flags', 'hush') });
});

fleetTest('a database and a prefix hold everything', async (fleet) => {
  const { redis } = fleet;
  await assertShares(fleet, { redis: { url: `${redis.url}/3`, prefix: 'shop' } });
  assert.deepEqual(await redis.call('KEYS', '*'), []);
  const keys = await redis.call('-n', 3, 'KEYS', '*');
  assert.ok(keys.length > 0 && keys.every((key) => key.startsWith('shop:v1:')), keys.join());
});
