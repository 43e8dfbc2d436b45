import { createHash } from 'node:crypto';

/** Flat strings, as the literals of a program are. */
export const FLAGS = JSON.parse(
  JSON.stringify(Array.from({ length: 50 }, (_, i) => `new-checkout-${i}`)),
);
export const [KEY] = FLAGS;

/** What the service answers: on for ids that end in an even digit. */
export const isOnFor = (userId) => userId.charCodeAt(userId.length - 1) % 2 === 0;

const PLANS = ['free', 'pro', 'free', 'team', 'free'];
const COUNTRIES = ['US', 'DE', 'JP'];

const AGENT =
  'Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Safari/537.36';

/** It ends in the number's last digit. */
function uuid(number, salt) {
  const hex =
    createHash('md5').update(`${salt}${number}`).digest('hex').slice(0, 31) + (number % 10);
  return hex.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** Parsed from JSON, as the text of a real request would be, so that no string is a literal. */
function rows(count, from, more) {
  const all = Array.from({ length: count }, (_, i) => ({
    id: `user-${100_000 + from + i}`,
    email: `user-${from + i}@${i % 20 === 0 ? 'example.com' : 'example.org'}`,
    organization: `org-${i % 100}`,
    plan: PLANS[i % PLANS.length],
    country: COUNTRIES[i % COUNTRIES.length],
    ...more?.(from + i),
  }));
  return JSON.parse(JSON.stringify(all), (name, v) => (name === 'createdAt' ? new Date(v) : v));
}

/**
 * A kind of user has `people`, as a database would give them, and makes a new object from one:
 * `userOf` with properties of their own, `flatOf` for peers that take all attributes side by side.
 */
export const small = {
  people: (count, from = 0) => rows(count, from),
  userOf: ({ id, organization, plan, country }) => ({
    userId: id,
    organizationId: organization,
    properties: { plan, country },
  }),
};

/** The small user of local rules, who has just what they name. */
export const minimal = {
  people: small.people,
  userOf: ({ id, email, plan }) => ({ userId: id, email, properties: { plan } }),
  flatOf: ({ id, email, plan }) => ({ targetingKey: id, email, plan }),
};

export const typical = {
  people: (count, from = 0) =>
    rows(count, from, (i) => ({
      id: uuid(i, 'user'),
      organization: uuid(i % 100, 'organization'),
      locale: 'en-US',
      seats: 1 + (i % 50),
      beta: i % 7 === 0,
      roles: i % 4 ? ['member'] : ['admin', 'billing'],
      createdAt: 1_700_000_000_000 + i * 3_600_123,
      appVersion: `4.${i % 12}.0`,
      timezone: 'Europe/Berlin',
      userAgent: AGENT,
    })),
  userOf: (person) => ({
    userId: person.id,
    email: person.email,
    organizationId: person.organization,
    properties: {
      plan: person.plan,
      country: person.country,
      locale: person.locale,
      seats: person.seats,
      beta: person.beta,
      roles: person.roles,
      createdAt: person.createdAt,
      appVersion: person.appVersion,
      timezone: person.timezone,
      userAgent: person.userAgent,
    },
  }),
  flatOf: (person) => ({
    targetingKey: person.id,
    email: person.email,
    organizationId: person.organization,
    plan: person.plan,
    country: person.country,
    locale: person.locale,
    seats: person.seats,
    beta: person.beta,
    roles: person.roles,
    createdAt: person.createdAt,
    appVersion: person.appVersion,
    timezone: person.timezone,
    userAgent: person.userAgent,
  }),
};
