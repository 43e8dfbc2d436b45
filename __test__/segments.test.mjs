// `$segments` and the other `$` names of a match.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { createFlagsHandler } from 'halyard-flags/http';
import { flagFile, manageLogged, onFor, save } from './support/rules.mjs';
import { until } from './support/wait.mjs';

const staff = { email: { endsWith: ['@example.com', '@example.org'] } };
const pat = { email: 'pat@example.org' };

test('segments use segments, and are no flag', (t) => {
  const $segments = { beta: { $any: [{ $segment: 'staff' }, { plan: ['pro', 'team'] }] }, staff };
  const flags = {
    beta: onFor({ $segment: 'beta', $not: { country: 'AQ' } }),
    $segments,
    either: onFor({ $segment: ['staff', 'beta'] }),
    both: onFor({ $all: [{ $segment: 'staff' }, { plan: 'pro' }] }),
  };
  const manager = manageLogged(t, { flags });
  const on = (user) => ['beta', 'either', 'both'].filter((key) => manager.isOn(key, user));
  assert.deepEqual(on(pat), ['beta', 'either']);
  assert.deepEqual(on({ ...pat, properties: { plan: 'pro', country: 'AQ' } }), ['either', 'both']);
  assert.deepEqual(on({ properties: { plan: 'team' } }), ['beta', 'either']);
  assert.deepEqual(on({ email: 'pat@example.net' }), []);
  assert.deepEqual(Object.keys(manager.getMemoryFlags()), ['beta', 'either', 'both']);
  assert.equal(manager.explain('$segments.staff').result.reason, 'NOT_FOUND');
});

test('a $segments that no rule uses is the flag that it was', async (t) => {
  for (const $segments of [{ staff }, { loop: { $segment: 'loop' }, bad: 1 }, ['a'], 5]) {
    const manager = manageLogged(t, { flags: { $segments, a: onFor({ plan: 'pro' }) } });
    assert.deepEqual([manager.getValue('$segments'), manager.getLastError()], [$segments, null]);
    assert.deepEqual(await manager.warnings(), []);
  }
});

test('a condition on a property with a $ name keeps its meaning, with a message', async (t) => {
  for (const [name, condition, value] of [
    ['$now', { gte: 5 }, 6],
    ['$not', { in: ['a'] }, 'a'],
    ['$any', true, true],
    ['$segment', 'staff', 'staff'],
    ['$os', 'Linux', 'Linux'],
  ]) {
    const manager = manageLogged(t, { flags: { a: onFor({ [name]: condition }) } });
    const on = [value, 0].map((given) => manager.isOn('a', { properties: { [name]: given } }));
    assert.deepEqual(on, [true, false]);
    const said = [manager.getLastError()?.message, ...(await manager.warnings())].join();
    assert.equal(said.includes('read as a property of the user'), name !== '$os', name);
  }
});

test('a broken segment breaks the flags that use it, and no others', async (t) => {
  const chain = Array.from({ length: 33 }, (_, at) => [`s${at}`, { $segment: `s${at + 1}` }]);
  for (const [segments, cause] of [
    [{ s0: { $segment: 'a' }, a: { $not: { $segment: 's0' } } }, /segment "s0": .*cycle/],
    [{ s0: { $segment: 'staf' } }, /unknown segment "staf"; did you mean "staff"/],
    [{ s0: { $segment: 'a' }, a: { plan: { inn: [] } } }, /segment "a": a\.plan: unknown operator/],
    [{ s0: ['a'] }, /"s0" to be an object/],
    [{}, /flag "bad".*unknown segment "s0"/],
    [{ ...Object.fromEntries(chain), s33: {} }, /limit of 32 levels/],
  ]) {
    const [bad, good] = [onFor({ $not: { $segment: 's0' } }), onFor({ $segment: 'staff' })];
    const manager = manageLogged(t, { flags: { $segments: { ...segments, staff }, bad, good } });
    assert.match(manager.getLastError().message, cause);
    assert.equal((await manager.getFlag('bad', pat)).error.code, 'INVALID_RULES');
    assert.equal(manager.isOn('good', pat), true);
  }
});

test('a segment that breaks or goes keeps its last good version, in the backup too', async (t) => {
  const a = onFor({ $segment: 'beta' });
  const $segments = { staff, beta: { $segment: 'staff' } };
  const flagsFile = flagFile(t, { $segments, a, b: 0 });
  const backupFile = `${flagsFile}.backup`;
  const manager = manageLogged(t, { flagsFile, backupFile, pollInterval: 0 });
  const edits = [
    { $segments: { ...$segments, staff: { email: { ends: '' } } }, a },
    { $segments: { ...$segments, staff: { $segment: 'beta' } }, a },
    { $segments: { beta: $segments.beta }, a },
    { a },
    { $segments: { other: {} }, a: { rules: [{ match: { $segment: 'other' } }] } },
  ];
  for (const [b, edit] of edits.entries()) {
    save(flagsFile, { ...edit, b: b + 1 });
    await manager.refresh();
    const reads = [
      manager.isOn('a', pat),
      manager.isOn('a', { email: 'a' }),
      manager.getValue('b'),
    ];
    assert.deepEqual(reads, [true, false, b + 1], JSON.stringify(edit));
    assert.equal(manager.getLastError().code, 'INVALID_RULES');
    const flags = JSON.parse(JSON.parse(readFileSync(backupFile)).document);
    const restarted = manageLogged(t, { flags });
    assert.deepEqual([restarted.isOn('a', pat), restarted.getLastError()], [true, null]);
  }
});

test('segments that fan out and join again are evaluated once each', (t) => {
  const $segments = { s0: { x: 1 } };
  for (let level = 1; level <= 32; level++) {
    $segments[`s${level}`] = { $any: Array(8).fill({ $segment: `s${level - 1}` }) };
  }
  const manager = manageLogged(t, { flags: { $segments, a: onFor({ $segment: 's32' }) } });
  const on = [1, 2].map((x) => manager.explain('a', { properties: { x } }).result.enabled);
  assert.deepEqual(on, [true, false]);
});

test('$now is the time of the read, and subscribers and streams hear it pass', async (t) => {
  const launch = new Date(Date.now() + 1500);
  const flags = {
    $segments: { launched: { $now: { gte: launch } } },
    soon: onFor({ $segment: 'launched' }),
    past: onFor({ $now: { gt: '2001-01-01', lte: '2002-01-01' } }),
  };
  const manager = manageLogged(t, { flags });
  const heard = [];
  manager.subscribe(() => heard.push(manager.getSnapshot().flags.soon.value));
  const before = await manager.forUser();
  assert.deepEqual([manager.getSnapshot().flags.soon.value, manager.isOn('past')], [false, false]);

  const handler = createFlagsHandler(manager, {
    keys: ['soon'],
    user: () => ({}),
    streamInterval: 3_600_000,
  });
  const headers = { accept: 'text/event-stream' };
  const stream = (await handler(new Request('http://127.0.0.1/', { headers }))).body.getReader();
  t.after(() => stream.cancel());
  const next = async () => Buffer.from((await stream.read()).value).toString();
  assert.match(await next(), /"value":false/);
  const events = [];
  next().then((event) => events.push(event));
  assert.match(await until(() => events[0]), /"value":true/);
  assert.deepEqual([heard, manager.isOn('soon'), before.isOn('soon')], [[true], true, false]);
});
