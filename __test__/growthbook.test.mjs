// The source `growthbook`. Its results are compared with GrowthBook's own in __test__/integration.
import assert from 'node:assert/strict';
import { createCipheriv, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import test from 'node:test';
import { scratch } from './support/files.mjs';
import { startGrowthBook } from './support/growthbook.mjs';
import { runProgram } from './support/program.mjs';
import { flagFile, halyard, manageLogged, startRules } from './support/rules.mjs';
import { until } from './support/wait.mjs';

const payloadOf = (features, second = 0) => ({
  status: 200,
  features,
  dateUpdated: new Date(1_800_000_000_000 + 1000 * second).toISOString(),
});
const versioned = (version) => payloadOf({ v: { defaultValue: version } }, version);
const onFor = (condition) => ({ defaultValue: false, rules: [{ condition, force: true }] });

function encrypt(value, key) {
  const iv = randomBytes(16);
  const cipher = createCipheriv('aes-128-cbc', Buffer.from(key, 'base64'), iv);
  const data = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()]);
  return `${iv.toString('base64')}.${data.toString('base64')}`;
}

test('the stream brings changes, and an older reply from a cache does not undo them', async (t) => {
  const host = await startGrowthBook(t, versioned(1));
  const manager = host.manager({}, { pollInterval: 0 });
  const becomes = (version) => until(() => manager.getValue('v') === version);
  await until(() => host.streams.length === 1);
  host.emit('features', versioned(2));
  await becomes(2);
  assert.equal(manager.stats().requests, 1);
  await manager.refresh();
  assert.deepEqual([manager.getValue('v'), manager.getLastError()], [2, null]);

  host.document = versioned(3);
  host.emit('features-updated');
  await becomes(3);

  host.emit('features', 'not a payload');
  await until(() => manager.getLastError());
  for (let version = 4; version <= 30; version++) host.emit('features', versioned(version));
  await becomes(30);
  await manager.flush();

  // What changed while the stream was down is fetched once it is back.
  host.document = versioned(31);
  host.streams[0].destroy();
  await becomes(31);
  assert.equal(host.streams.length, 2);
  manager.destroy();
  await until(() => host.streams[1].closed);
});

test('there is no stream unless it is offered and wanted, and none while disabled', async (t) => {
  const [plain, offering] = [
    await startGrowthBook(t, versioned(1), {}),
    await startGrowthBook(t, versioned(1)),
  ];
  for (const [host, more] of [[plain], [offering, { streaming: false }]]) {
    const manager = host.manager(more, { pollInterval: 20 });
    await until(() => host.requests.length > 3);
    assert.deepEqual([manager.getValue('v'), host.streams], [1, []]);
  }
  const manager = offering.manager();
  const stream = await until(() => offering.streams[0]);
  manager.updateConfig({ disabled: true });
  await until(() => stream.closed);
});

test('an open stream keeps no process alive', async (t) => {
  const host = await startGrowthBook(t, versioned(1));
  const main = async (apiHost) => {
    const { createServerFlagsManager } = await import('halyard-flags');
    globalThis.flags = createServerFlagsManager({ growthbook: { apiHost, clientKey: 'sdk-key' } });
    while (globalThis.flags.getValue('v') !== 2) await new Promise((done) => setTimeout(done, 5));
    return 'streamed';
  };
  const output = runProgram(t, main, host.url);
  await until(() => host.streams.length === 1);
  host.emit('features', versioned(2));
  assert.equal(await output, 'streamed');
});

test('encrypted payloads are read from a poll, the stream and the backup', async (t) => {
  const [decryptionKey, wrong] = [1, 2].map(() => randomBytes(16).toString('base64'));
  const sealed = (member, second) => ({
    ...payloadOf({}, second),
    encryptedFeatures: encrypt({ a: onFor({ id: { $inGroup: 'g' } }) }, decryptionKey),
    encryptedSavedGroups: encrypt({ g: [member] }, decryptionKey),
  });
  const host = await startGrowthBook(t, sealed('one', 1));
  const backupFile = join(scratch(t), 'backup.json');
  const manager = host.manager({ decryptionKey }, { backupFile });
  assert.equal((await manager.getFlag('a', { userId: 'one' })).enabled, true);
  await until(() => host.streams.length === 1);
  host.emit('features', sealed('two', 2));
  await until(() => manager.isOn('a', { userId: 'two' }));
  await manager.flush();

  const messageOf = async (manager) => (await manager.getFlag('a')).error.message;
  assert.match(await messageOf(host.manager({ decryptionKey: wrong })), /cannot be decrypted/);
  assert.match(await messageOf(host.manager()), /is encrypted; give .*decryptionKey/);
  assert.match(await messageOf(manageLogged(t, { flags: host.document })), /is encrypted/);
  assert.throws(
    () => host.manager({ decryptionKey: 'secret' }),
    /16 bytes in base64, received a string that/,
  );

  host.fail(503);
  const restarted = host.manager({ decryptionKey }, { backupFile });
  assert.equal((await restarted.getFlag('a', { userId: 'two' })).enabled, true);
});

test('an exposure names each experiment once for each user, however they are identified', async (t) => {
  const experiment = (key, more) => ({ key, variations: ['x', 'y'], weights: [0, 1], ...more });
  const features = {
    holdout: { rules: [experiment('held')] },
    hero: {
      rules: [
        { parentConditions: [{ id: 'holdout', condition: { value: 'x' } }], force: 'held out' },
        experiment('passing', { meta: [{}, { passthrough: true }] }),
        experiment('banner', { hashAttribute: 'device', meta: [{}, { key: 'bold' }] }),
      ],
    },
  };
  const [seen, events] = [[], []];
  const exposures = { track: (event) => events.push(event), flush: async () => {} };
  const manager = manageLogged(t, {
    flags: { features },
    onExposure: (e) => seen.push(e),
    exposures,
  });
  const user = (id) => ({ properties: { id, device: `d${id}` } });
  manager.explain('hero', user(3));
  (await manager.forUser(user(3))).pick(['hero']);
  for (const id of [1, 2, 1, 2]) {
    manager.isOn('hero', user(id));
    await manager.getFlag('hero', user(id));
    (await manager.forUser(user(id))).isOn('hero');
  }
  const expected = (id) => [
    `holdout held 1 ${id}`,
    `hero passing 1 ${id}`,
    `hero banner bold d${id}`,
  ];
  assert.deepEqual(
    seen.map(
      ({ key, variant, experiment }) =>
        `${key} ${experiment.key} ${variant} ${experiment.hashValue}`,
    ),
    [...expected(1), ...expected(2)],
  );
  assert.deepEqual(seen[2], {
    ...{ key: 'hero', value: 'y', variant: 'bold', enabled: true, user: user(1) },
    experiment: { key: 'banner', variationId: 1, hashAttribute: 'device', hashValue: 'd1' },
  });
  assert.equal(events[2].properties.experiment, 'banner');

  // A value that no experiment gave is an exposure as with any rules.
  manager.isOn('hero', { userId: 'no device' });
  assert.deepEqual(
    seen.slice(6).map(({ experiment }) => experiment?.key),
    ['held', 'passing', undefined],
  );
});

test('what is not supported is reported by flag, and is never another answer', async (t) => {
  const features = {
    ahead: onFor({ $or: [{ plan: 'pro' }, { $not: { url: { $regex: '^(?!/admin)' } } }] }),
    child: {
      rules: [{ parentConditions: [{ id: 'ahead', condition: { value: false } }], force: 1 }],
    },
    remote: onFor({ plan: 'pro', $savedGroup: { id: 'vip' } }),
    sticky: { rules: [{ variations: [1, 2], fallbackAttribute: 'device' }] },
    newer: onFor({ plan: { $near: 'pro' } }),
  };
  const savedGroups = { vip: { type: 'remote', attributeKey: 'id' } };
  const manager = manageLogged(t, { flags: { features, savedGroups } });
  const read = async (key, properties) => {
    const { value, error } = await manager.getFlag(key, { properties });
    return error?.code ?? value;
  };
  assert.equal(await read('ahead', { plan: 'pro', url: '/' }), true);
  assert.equal(await read('ahead', {}), true);
  assert.equal(await read('ahead', { url: '/' }), 'INVALID_RULES');
  assert.equal(await read('child', { url: '/' }), 'INVALID_RULES');
  assert.equal(await read('remote', { plan: 'free' }), false);
  assert.equal(await read('remote', { plan: 'pro' }), 'INVALID_RULES');
  assert.equal(await read('remote', { plan: 'pro', __gb_remoteGroupIds: ['vip'] }), true);
  const causes = [
    /"ahead".*look-around/,
    /"remote".*is remote/,
    /"sticky".*sticky buckets/,
    /"newer".*"\$near" is unknown/,
  ];
  const warnings = await manager.warnings();
  assert.deepEqual(
    warnings.map((text, i) => causes[i].test(text)),
    causes.map(() => true),
  );
});

test('a numeric id in `userId` is a text, and a rule that lists numbers says so', async (t) => {
  const manager = manageLogged(t, { flags: { features: { a: onFor({ id: { $in: [7] } }) } } });
  assert.equal(manager.isOn('a', { userId: 'other', properties: { id: 7 } }), true);
  assert.equal(manager.isOn('a', { userId: 7 }), false);
  assert.equal(manager.isOn('a', { id: 7 }), false);
  const [type, place] = await manager.warnings();
  assert.match(type, /"id" is a text .* a number in "properties"/);
  assert.match(place, /properties: \{ id \}/);
});

test("a user in GrowthBook's own shape gets a warning, and a null `id` is no id", async (t) => {
  const manager = manageLogged(t, { flags: { features: { a: onFor({ id: { $exists: true } }) } } });
  assert.equal(manager.isOn('a', { attributes: { id: 'u' } }), false);
  assert.match((await manager.warnings()).join(), /"id", and the user has it in "attributes"/);
  assert.equal(manager.isOn('a', { anonymousId: 'visitor' }), true);
  assert.equal(manager.isOn('a', { anonymousId: 'visitor', properties: { id: null } }), false);
});

test('groups and prerequisites that would make a read endless are errors of their flag', async (t) => {
  const chain = (length, link) => Object.fromEntries(Array.from({ length }, (_, i) => link(i)));
  const twice = (id) => ({ $or: [{ $savedGroup: { id } }, { $savedGroup: { id } }] });
  const savedGroups = {
    ...chain(40, (i) => [`wide${i}`, { type: 'condition', condition: twice(`wide${i + 1}`) }]),
    ...chain(40, (i) => [
      `ring${i}`,
      { type: 'condition', condition: twice(`ring${(i + 1) % 40}`) },
    ]),
    ...chain(5000, (i) => [
      `deep${i}`,
      { type: 'condition', condition: { $savedGroup: { id: `deep${i + 1}` } } },
    ]),
  };
  const parents = (i) =>
    [1, 2].map((step) => ({ id: `f${i + step}`, condition: { value: { $ne: 0 } } }));
  const features = {
    ...chain(3, (i) => [
      `g${i}`,
      onFor({ $savedGroup: { id: `${['wide', 'ring', 'deep'][i]}0` } }),
    ]),
    ...chain(5000, (i) => [`f${i}`, { rules: [{ parentConditions: parents(i), force: true }] }]),
  };
  const manager = manageLogged(t, { flags: { features, savedGroups } });
  for (const key of ['g0', 'g1', 'g2', 'f0']) {
    assert.equal((await manager.getFlag(key, {})).error?.code, 'INVALID_RULES', key);
  }
  assert.equal(manager.isOn('f4970', {}), true);
});

test('files, URLs and the command recognise the payload, and a flag named "features" stays one', async (t) => {
  const payload = payloadOf({ zero: { defaultValue: 0 }, paid: onFor({ plan: 'pro' }) });
  const flagsFile = flagFile(t, payload);
  const { flagsUrl } = await startRules(t, payload);
  for (const config of [{ flags: { features: payload.features } }, { flagsFile }, { flagsUrl }]) {
    const set = await manageLogged(t, config).forUser({ properties: { plan: 'pro' } });
    assert.deepEqual(
      [set.isOn('paid'), set.isOn('zero'), set.getValue('zero', 5)],
      [true, false, 0],
    );
  }
  assert.match(halyard(['check', '--strict', flagsFile]).stdout, /2 flags, no problems$/m);
  assert.match(halyard(['eval', flagsFile, 'paid']).stdout, /rules\[0\] skipped: plan is absent/);
  const ours = { a: { defaultValue: false, rules: [{ value: true }] } };
  for (const flags of [
    { features: {} },
    { features: { a: true } },
    { features: ours },
    { features: { a: { defaultValue: 1 } }, b: 2 },
  ]) {
    assert.deepEqual(manageLogged(t, { flags }).getValue('features'), flags.features);
  }
});
