// Unleash's terms, in Halyard's, as docs/reference/unleash.md gives them.

export function userOf({ userId, sessionId, properties, ...fields } = {}) {
  return { userId, anonymousId: sessionId, properties: { ...properties, ...fields } };
}

/** What `getVariant` gives. */
export function variantOf({ enabled, variant, payload }) {
  return {
    name: variant ?? 'disabled',
    enabled: variant !== undefined,
    feature_enabled: enabled,
    ...(payload && { payload }),
  };
}
