/** Flat strings, as the literals of a program are. */
export const FLAGS = JSON.parse(
  JSON.stringify(Array.from({ length: 50 }, (_, i) => `new-checkout-${i}`)),
);
export const [KEY] = FLAGS;

/** What the service answers: on for ids that end in an even digit. */
export const isOnFor = (userId) => userId.charCodeAt(userId.length - 1) % 2 === 0;

const PLANS = ['free', 'pro', 'free', 'team', 'free'];
const COUNTRIES = ['US', 'DE', 'JP'];

/** Parsed from JSON, as the text of a real request would be, so that no string is a literal. */
export function people(count, from = 0) {
  const rows = Array.from({ length: count }, (_, i) => ({
    id: `user-${100_000 + from + i}`,
    email: `user-${from + i}@${i % 20 === 0 ? 'example.com' : 'example.org'}`,
    organization: `org-${i % 100}`,
    plan: PLANS[i % PLANS.length],
    country: COUNTRIES[i % COUNTRIES.length],
  }));
  return JSON.parse(JSON.stringify(rows));
}

export const userOf = ({ id, organization, plan, country }) => ({
  userId: id,
  organizationId: organization,
  properties: { plan, country },
});
