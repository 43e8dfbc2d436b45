// Preloaded into `next dev`, which would otherwise ask a registry for its newest version.
const { fetch } = globalThis;

globalThis.fetch = async (input, options) => {
  const { hostname } = new URL(input.url ?? input);
  if (!['127.0.0.1', 'localhost', ''].includes(hostname)) throw new TypeError('fetch failed');
  return fetch(input, options);
};
