// A read copies only what its rules name, and recognises a user whom a service has been asked
// about. Neither may give another answer than a plain copy of the whole user does.
import assert from 'node:assert/strict';
import test from 'node:test';
import { chooser } from './support/random.mjs';
import { onFor } from './support/rules.mjs';
import { manage, result, startService } from './support/service.mjs';

const FIELDS = ['userId', 'email', 'organizationId', 'teamId', 'anonymousId'];
const IDS = [undefined, undefined, '', 'a', 'b', 'Pat@Example.com', 'jörg', 7];
const NAMES = ['a', 'b', 'c', 'a.b', 'b.c', 'é', '1', 'toString', '__proto__'];
const PATHS = [...NAMES, 'a.a', 'a.b.c', 'b.a.b', 'c.1', 'a.toString'];
const SCALARS = ['x', 'y', '', '1', 'ü'.repeat(70), 0, 1, 1.5, true, false, null];
const DATES = [0, 951_782_400_000, 1_800_000_000_123, -1];
const STEPS = 6000;
/** Only a user of some size is remembered. */
const AGENT = 'Mozilla '.repeat(20);

/** Every way in which an object can have a property, or only seem to. */
function define(pick, object, name, value) {
  const open = { configurable: true, enumerable: true };
  const how = pick(['data', 'data', 'data', 'data', 'getter', 'hidden', 'inherited']);
  if (how === 'inherited') Object.setPrototypeOf(object, { [name]: value });
  else if (how === 'getter') Object.defineProperty(object, name, { ...open, get: () => value });
  else Object.defineProperty(object, name, { ...open, enumerable: how === 'data', value });
}

function randomObject(pick, depth) {
  const object = {};
  for (let left = pick([0, 1, 2, 3, 5]); left > 0; left--) {
    define(pick, object, pick(NAMES), randomValue(pick, depth));
  }
  return object;
}

function randomValue(pick, depth) {
  const inner = () => randomValue(pick, depth - 1);
  const leaves = [() => pick(SCALARS), () => pick(SCALARS), () => new Date(pick(DATES)), () => {}];
  const nested = [
    () => randomObject(pick, depth - 1),
    () => randomObject(pick, depth - 1),
    () => Array.from({ length: pick([0, 1, 2]) }, inner),
    () => new Set([pick(SCALARS)]),
    () => new Map([[pick(NAMES), inner()]]),
    () => ((value) => ({ toJSON: () => value }))(pick(SCALARS)),
  ];
  return pick(depth > 0 ? [...leaves, ...nested] : leaves)();
}

function randomUser(pick) {
  const properties = Object.assign(randomObject(pick, 2), { agent: AGENT });
  // In a wide object the names are looked up, and in others the properties are walked.
  if (pick([false, false, true])) for (let i = 0; i < 100; i++) properties[`p${i}`] = i;
  return { ...Object.fromEntries(FIELDS.map((field) => [field, pick(IDS)])), properties };
}

/** Changes one value in place, at any depth. */
function mutate(pick, target) {
  const inner = pick([
    undefined,
    ...Object.values(target).filter((v) => v && typeof v === 'object'),
  ]);
  if (inner) mutate(pick, inner);
  else if (target instanceof Date) target.setTime(pick(DATES));
  else if (target instanceof Set) target.add(pick(SCALARS));
  else if (target instanceof Map) target.set(pick(NAMES), pick(SCALARS));
  else if (Array.isArray(target)) target.splice(pick([0, 1, 2]), pick([0, 1]), pick(SCALARS));
  else if (pick([false, false, true])) delete target[pick(NAMES)];
  else define(pick, target, pick(NAMES), randomValue(pick, 1));
}

/** One user object after another; most are the last one, changed a little. */
function* users(seed, steps) {
  const pick = chooser(seed);
  let user;
  for (let step = 0; step < steps; step++) {
    if (step % 12 === 0) user = randomUser(pick);
    else if (step % 4 === 0) user[pick(FIELDS)] = pick(IDS);
    else mutate(pick, user.properties);
    yield user;
  }
}

const asJson = (value) =>
  JSON.parse(
    JSON.stringify(value, (_, v) => {
      return v instanceof Set ? [...v] : v instanceof Map ? Object.fromEntries(v) : v;
    }),
  );

function randomFlags(pick) {
  const tests = [{ exists: true }, 'x', ['y', 1, true], { notIn: ['x'] }, { gte: '2000-03-01' }];
  const ofField = () => ({ [pick(FIELDS)]: pick([{ exists: true }, 'a', { notIn: ['b', '7'] }]) });
  const ofPath = () => ({ [pick(PATHS)]: pick(tests) });
  const match = () => pick([ofField, ofPath, ofPath])();
  const rollout = (by) => ({ defaultValue: false, rules: [{ percentage: 50, by, value: true }] });
  const shapes = [
    () => onFor(match()),
    () => onFor({ $any: [match(), { $not: match() }] }),
    () => onFor({ $segment: 'some' }),
    () => ({ ...onFor({ $not: match() }), requires: ['f0'] }),
    () => rollout(pick([undefined, ...PATHS, ...FIELDS])),
  ];
  const flags = Array.from({ length: 12 }, (_, i) => [`f${i}`, (i ? pick(shapes) : shapes[0])()]);
  return { $segments: { some: match() }, ...Object.fromEntries(flags) };
}

test('local rules give a part of a user what they give the whole', async (t) => {
  const silent = { debug() {}, info() {}, warn() {}, error() {} };
  const seen = { true: 0, false: 0 };
  for (let seed = 1; seed <= 20; seed++) {
    const flags = randomFlags(chooser(seed));
    const keys = Object.keys(flags).slice(1);
    const [whole, plain, exposing] = [{}, {}, { onExposure() {} }].map((more) =>
      manage(t, { flags, logger: silent, ...more }),
    );
    for (const user of users(seed, STEPS / 20)) {
      // The default user is always copied whole.
      whole.updateUser(asJson(user));
      const expected = await whole.getFlags(keys);
      for (const manager of [plain, exposing]) {
        const about = `seed ${seed}: ${JSON.stringify(user)}`;
        assert.deepEqual(await manager.getFlags(keys, user), expected, about);
        assert.deepEqual((await manager.forUser(user)).pick(keys), expected, about);
      }
      for (const { enabled } of Object.values(expected)) seen[enabled]++;
    }
    assert.deepEqual(whole.errors, []);
  }
  assert.ok(seen.true > STEPS && seen.false > STEPS, JSON.stringify(seen));
});

test("a service's cache never takes a changed user for the one that it knows", async (t) => {
  const sent = (user) => [
    FIELDS.slice(0, 4).map((field) => String(user[field] ?? '')),
    asJson(user.properties ?? {}),
  ];
  const echo = (body) => result(sent(body));
  const service = await startService(t, { echo });
  const manager = service.manager({ cacheTtl: 3_600_000, staleTime: 3_600_000 });
  for (const user of users(1, STEPS / 4)) {
    const expected = sent({ ...user, userId: user.userId || (user.email ? '' : user.anonymousId) });
    assert.deepEqual((await manager.getFlag('echo', user)).value, expected);
    assert.deepEqual((await manager.forUser(user)).getValue('echo'), expected);
    // Often enough to be remembered, and then recognised, with no further request.
    const requests = service.requests.length;
    for (let i = 0; i < 10; i++) assert.deepEqual(manager.getValue('echo', [], user), expected);
    assert.equal(service.requests.length, requests);
  }
});

test('a getter that reads flags for others leaves a known user their own answer', async (t) => {
  const service = await startService(t, { who: ({ userId }) => result(userId) });
  const manager = service.manager();
  const other = { userId: 'other', properties: { plan: AGENT + AGENT } };
  const properties = {
    agent: AGENT,
    get plan() {
      return manager.getValue('who', '', other) && 'pro';
    },
  };
  await manager.getFlag('who', other);
  for (let i = 0; i < 40; i++) {
    assert.equal((await manager.getFlag('who', { userId: 'me', properties })).value, 'me');
  }
  assert.equal(service.requests.length, 2);
});

test('a Date is the text of its toJSON', (t) => {
  const pick = chooser(1);
  const edges = [0, -1, 951_868_799_999, 4_107_542_400_000, 253_402_300_799_999, 8.64e15];
  const digits = () =>
    Number(Array.from({ length: pick([12, 13, 14]) }, () => pick('0123456789')).join(''));
  const dates = [...edges, ...Array.from({ length: 2000 }, digits)].map((time) => new Date(time));
  const flags = Object.fromEntries(dates.map((date, i) => [`f${i}`, onFor({ at: date.toJSON() })]));
  const manager = manage(t, { flags });
  for (const [i, at] of dates.entries()) {
    assert.equal(manager.isOn(`f${i}`, { properties: { at } }), true, at.toJSON());
  }
});

test('an attribute that no rule names is never read', async (t) => {
  const manager = manage(t, { flags: { a: onFor({ plan: 'pro' }), b: onFor({ 'firm.size': 5 }) } });
  const unread = { enumerable: true, get: () => assert.fail('it was read') };
  const firm = Object.defineProperty({ size: 5 }, 'staff', unread);
  const properties = Object.defineProperty({ plan: 'pro', firm }, 'session', unread);
  const user = { userId: 'u', properties };
  const flags = await manager.forUser(user);
  for (const key of ['a', 'b']) {
    assert.deepEqual([manager.isOn(key, user), flags.isOn(key)], [true, true]);
  }
});
