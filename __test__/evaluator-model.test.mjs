// The evaluator against a plain model of docs/reference/conditions.md, on random rules and users.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { chooser } from './support/random.mjs';
import { manageLogged } from './support/rules.mjs';

const TEXTS = ['pro', 'Pro', 'product', 'É', 'é', '', '5', '12', 'true', 'a@Example.com'];
const SCALARS = [...TEXTS, 0, 5, 12, 12.5, -1, true, false];
const VERSIONS = ['2.9', '2.10', '2.10.0', 'v2.10.1', '10.0'];
const DATES = ['2001-01-01', '2027-01-15T09:00:00Z', '2027-01-15T10:00:00+01:00', '2999-01-01'];
const NAMES = ['userId', 'email', 'a', 'b', 'a.b', 'a.b.a'];
const ORDERS = { gt: (n) => n > 0, gte: (n) => n >= 0, lt: (n) => n < 0, lte: (n) => n <= 0 };
const isField = (name) => name === 'userId' || name === 'email';

function generator(choose) {
  const several = (make, counts = [0, 1, 2, 3]) => Array.from({ length: choose(counts) }, make);
  const oneOrMore = (from) => choose([choose(from), several(() => choose(from))]);
  const operator = (scalars) =>
    choose([
      () => [choose(['in', 'notIn']), several(() => choose(scalars))],
      () => ['contains', oneOrMore(scalars)],
      () => [choose(['startsWith', 'endsWith']), oneOrMore(TEXTS)],
      () => ['matches', oneOrMore(['^p', 'o$', '\\d\\d', 'é', '^.?$', '@example\\.'])],
      () => [choose(Object.keys(ORDERS)), choose(choose([[0, 5, 12], VERSIONS, DATES]))],
      () => ['exists', choose([true, false])],
    ])();
  const condition = (name) => {
    const scalars = isField(name) ? TEXTS : SCALARS;
    if (choose([true, false, false])) return oneOrMore(scalars);
    const operators = Object.fromEntries(several(() => operator(scalars), [1, 1, 2]));
    return { ...operators, ignoreCase: choose([undefined, undefined, true, false]) };
  };
  const entry = (depth, segments) => {
    const inner = () => match(depth - 1, segments);
    const name = choose(NAMES);
    const keywords = [
      () => [choose(['$any', '$all']), several(inner)],
      () => ['$not', inner()],
      () => ['$now', { [choose(Object.keys(ORDERS))]: choose([DATES[0], DATES[3]]) }],
      () => ['$segment', segments.length > 0 ? oneOrMore(segments) : []],
    ];
    return depth > 0 && choose([true, false]) ? choose(keywords)() : [name, condition(name)];
  };
  const match = (depth, segments) =>
    Object.fromEntries(several(() => entry(depth, segments), [1, 1, 2]));
  const leaf = () =>
    choose(choose([SCALARS, SCALARS, VERSIONS, DATES, [5n, 12n, null, new Date(DATES[1])]]));
  const object = (depth) =>
    Object.fromEntries(several(() => [choose(['a', 'b', 'a.b']), value(depth)], [1, 2, 4]));
  const value = (depth) =>
    choose([
      leaf,
      leaf,
      () => several(leaf),
      () => new Set(several(leaf)),
      () => (depth > 0 ? object(depth - 1) : {}),
    ])();
  return {
    file() {
      const $segments = { s: match(1, []), t: match(2, ['s']) };
      const rules = several((_, at) => ({ match: match(2, ['s', 't']), value: at }), [1, 3]);
      return JSON.parse(JSON.stringify({ $segments, f: { defaultValue: -1, rules } }));
    },
    user: () => ({ userId: choose(TEXTS), email: choose(TEXTS), properties: object(2) }),
  };
}

function follow(object, path) {
  if (object?.constructor !== Object) return undefined;
  if (path in object) return object[path];
  const parts = path.split('.');
  for (let cut = parts.length - 1; cut > 0; cut--) {
    const found = follow(object[parts.slice(0, cut).join('.')], parts.slice(cut).join('.'));
    if (found !== undefined) return found;
  }
}

/** Below, at or above zero; `NaN` if the item cannot be read as the bound is. */
function compare(item, bound) {
  if (!['string', 'number', 'bigint'].includes(typeof item)) return Number.NaN;
  const text = String(item);
  if (typeof bound === 'number') return text === '' ? Number.NaN : Number(text) - bound;
  if (DATES.includes(bound)) {
    const time = text === '0' ? 0 : /^\d{4}-/.test(text) ? Date.parse(text) : Number.NaN;
    return time - Date.parse(bound);
  }
  const rank = (version) => {
    const [, major, minor = 0, patch = 0] = /^v?(\d+)(?:\.(\d+))?(?:\.(\d+))?$/.exec(version) ?? [];
    return major * 1e6 + minor * 1e3 + Number(patch);
  };
  return rank(text) - rank(bound);
}

function passes(name, operand, value, ignoreCase) {
  const isPresent = value !== undefined && value !== null;
  if (name === 'exists') return isPresent === operand;
  if (!isPresent) return false;
  const isList = Array.isArray(value) || value instanceof Set;
  const items = (isList ? [...value] : [value]).map((v) => (v instanceof Date ? v.toJSON() : v));
  const fold = (v) => (ignoreCase && typeof v === 'string' ? v.toLowerCase() : v);
  const any = (holds) => items.some((item) => [operand].flat().some((one) => holds(item, one)));
  const equals = (item, one) =>
    typeof item === 'bigint' ? one === `${item}` || one === Number(item) : fold(item) === fold(one);
  const ofText = (holds) =>
    any(
      (item, one) =>
        /string|bigint/.test(typeof item) && typeof one === 'string' && holds(`${item}`, one),
    );
  if (name === 'in' || (name === 'contains' && isList)) return any(equals);
  if (name === 'notIn') return !any(equals);
  if (name === 'matches')
    return ofText((text, one) => new RegExp(one, ignoreCase ? 'i' : '').test(text));
  if (name in ORDERS) return any((item, bound) => ORDERS[name](compare(item, bound)));
  return ofText((text, one) => fold(text)[name === 'contains' ? 'includes' : name](fold(one)));
}

function holds(match, user, segments) {
  const inner = (other) => holds(other, user, segments);
  return Object.entries(match).every(([name, condition]) => {
    if (name === '$any') return condition.some(inner);
    if (name === '$all') return condition.every(inner);
    if (name === '$not') return !inner(condition);
    if (name === '$segment') return [condition].flat().some((one) => inner(segments[one]));
    const given = isField(name) ? user[name] || undefined : follow(user.properties, name);
    const value = name === '$now' ? new Date() : given;
    const { ignoreCase = name === 'email', ...operators } =
      condition.constructor === Object ? condition : { in: condition };
    return Object.entries(operators).every(([op, operand]) =>
      passes(op, operand, value, ignoreCase),
    );
  });
}

test('the evaluator agrees with a plain model', (t) => {
  const random = generator(chooser(1));
  let matched = 0;
  for (let round = 0; round < 1500; round++) {
    const flags = random.file();
    const manager = manageLogged(t, { flags });
    assert.equal(manager.getLastError(), null);
    for (let i = 0; i < 20; i++) {
      const user = random.user();
      const expected = flags.f.rules.findIndex(({ match }) => holds(match, user, flags.$segments));
      const found = [manager.getValue('f', 0, user), manager.explain('f', user).result.value];
      if (found.some((value) => value !== expected)) {
        assert.fail(inspect({ found, expected, flags, user }, { depth: null }));
      }
      matched += expected >= 0;
    }
    manager.destroy();
  }
  assert.ok(matched > 6000 && matched < 24_000, `${matched} of 30,000 users matched a rule`);
});
