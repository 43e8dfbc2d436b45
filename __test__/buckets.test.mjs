// A user's bucket must never change, so these numbers are never to be edited. They were computed
// apart from Halyard, with Python's mmh3 and the published definitions of the other two hashes.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { row } from './support/rules.mjs';
import { manage } from './support/service.mjs';

// Key, id, then the buckets: flag file rollout and variant, Flagly, Databuddy rollout and variant.
const PINNED = [
  ['new-checkout', 'user-1', 69.63, 67.13, 17, 34, 61],
  ['new-checkout', 'user-2', 60.13, 44.07, 84, 35, 60],
  ['new-checkout', 0, 50.29, 77.84, 14, 71, 8],
  ['new-checkout', 'a@example.com', 93.23, 86, 68, 79, 30],
  ['new-checkout', 'Zoë', 12.8, 30.99, 25, 21, 30],
  ['new-checkout', '用户', 98.19, 11.32, 76, 78, 87],
  ['new-checkout', '😀', 51.62, 98.59, 85, 82, 91],
  ['new-checkout', 'x'.repeat(200), 62.64, 42.96, 0, 1, 76],
  ['größe', 'user-1', 28.52, 57.19, 81, 72, 73],
  ['a', 'b', 91.09, 40.51, 8, 13, 60],
];

const arms = (share) => [
  { key: 'in', weight: share, value: true },
  { key: 'out', weight: 100 - share, value: false },
];
const withRule = (key, rule) => ({ [key]: { defaultValue: false, rules: [rule] } });

// Each has its smallest step, and rules that give `true` to a share of users.
const SCHEMES = [
  ['flag file rollout', 0.01, (key, percentage) => withRule(key, { percentage, value: true })],
  ['flag file variants', 0.01, (key, share) => withRule(key, { variants: arms(share) })],
  ['Flagly', 1, (flagName, percent) => ({ flags: [{ flagName, value: true, percent }] })],
  ['Databuddy rollout', 1, (key, n) => [row(key, { type: 'rollout', rolloutPercentage: n })]],
  ['Databuddy variants', 1, (key, n) => [row(key, { type: 'multivariant', variants: arms(n) })]],
];

SCHEMES.forEach(([name, step, rules], column) => {
  test(`${name}: a user is out at their bucket, and in one step above it`, (t) => {
    for (const [key, userId, ...buckets] of PINNED) {
      const bucket = buckets[column];
      const seen = [bucket, Number((bucket + step).toFixed(2))].flatMap((share) => {
        const explanation = manage(t, { flags: rules(key, share) }).explain(key, { userId });
        return [explanation.bucket, explanation.result.value];
      });
      assert.deepEqual(seen, [bucket, false, bucket, true], `${key} for ${userId}`);
    }
  });
});
