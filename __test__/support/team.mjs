// A team's flag file and code, for `halyard types` and `halyard scan`.
const variants = [
  { key: 'control', weight: 1 },
  { key: 'bold', weight: 1, payload: { cta: 'Go' } },
];

export const FLAGS = {
  $segments: { staff: { $any: [{ email: { endsWith: '@example.com' } }, { teamId: '1' }] } },
  reports: {
    defaultValue: false,
    requires: ['base'],
    rules: [
      { match: { plan: 'pro' }, value: true },
      { match: { country: ['DE'], $segment: 'staff' }, percentage: 5, value: true },
    ],
  },
  base: true,
  hero: { defaultValue: 'plain', rules: [{ variants }] },
  banner: { defaultValue: null, rules: [{ percentage: 5, value: 'Sale' }] },
  config: { api: { url: 'a', retries: [1, 2] } },
  "it's": 1,
  sale: { defaultValue: false, metadata: { expires: '2020-01-01' } },
};
