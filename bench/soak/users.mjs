/** Distinct users, of whom each two share an id and differ in one property. */
export const userNumber = (n) => ({
  userId: `user-${n >> 1}`,
  organizationId: `org-${(n >> 1) % 1000}`,
  properties: { device: n & 1, country: 'NL' },
});

/** The service never answers this one, who reads more than any other. */
export const FAILING_USER = { userId: 'failing' };

/** No two users or flags have the same value, so any mix-up shows. */
export const valueFor = (key, { userId, organizationId, properties }) =>
  `${key} ${userId} ${organizationId} ${properties.device}`;
