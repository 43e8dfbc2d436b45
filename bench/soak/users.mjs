/** Distinct users, of whom each two share an id and differ in one property. */
export const userNumber = (n) => ({
  userId: `user-${n >> 1}`,
  organizationId: `org-${(n >> 1) % 1000}`,
  properties: { device: n & 1, country: 'NL' },
});

/** No two users or flags have the same value, so any mix-up shows. */
export const valueFor = (key, { userId, organizationId, properties }) =>
  `${key} ${userId} ${organizationId} ${properties.device}`;
