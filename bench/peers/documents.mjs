// The same flag as each system writes it: on for an email suffix, for a plan in a list, and for
// 25% of the rest.
export const SUFFIX = '@example.com';
export const PLANS = ['pro', 'enterprise'];

export const forEach = (keys, flag) => Object.fromEntries(keys.map((key) => [key, flag]));

export function growthBookPayload(keys) {
  const rules = [
    { condition: { email: { $regex: '@example\\.com$' } }, force: true },
    { condition: { plan: { $in: PLANS } }, force: true },
    { coverage: 0.25, hashVersion: 2, force: true },
  ];
  return { features: forEach(keys, { defaultValue: false, rules }) };
}

export function unleashDocument(keys) {
  const where = (contextName, operator, values) => ({
    name: 'default',
    constraints: [{ contextName, operator, values }],
  });
  const strategies = (groupId) => [
    where('email', 'STR_ENDS_WITH', [SUFFIX]),
    where('plan', 'IN', PLANS),
    { name: 'flexibleRollout', parameters: { rollout: '25', stickiness: 'default', groupId } },
  ];
  const features = keys.map((name) => ({ name, enabled: true, strategies: strategies(name) }));
  return { version: 2, features };
}
