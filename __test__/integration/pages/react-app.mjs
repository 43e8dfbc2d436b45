// A React app that the test renders on the server and drives in the browser.
import { Feature, FlagsProvider, useFlags, useFlagValue } from 'halyard-flags/react';
import { createElement as h, lazy, StrictMode, Suspense, useEffect } from 'react';

function Name({ id = 'name' }) {
  useEffect(() => {
    window.mounted = id;
  }, [id]);
  return h('p', { id }, useFlagValue('name', 'none'));
}

function Status() {
  const { connection, error } = useFlags();
  return h('p', { id: 'status' }, error?.message ?? connection);
}

function Refresher({ token }) {
  const { refresh } = useFlags();
  useEffect(() => {
    if (token) refresh();
  }, [refresh, token]);
  return null;
}

/** Its code arrives when the test says so. */
const Late = lazy(async () => {
  await new Promise((resolve) => {
    globalThis.loadLate = resolve;
  });
  return { default: Name };
});

export function App({ hasLate, token, ...options }) {
  const late = globalThis.document ? Late : Name;
  return h(
    StrictMode,
    null,
    h(
      FlagsProvider,
      { url: '/flags', headers: token && { authorization: token }, ...options },
      h(Name),
      h(Status),
      h(Refresher, { token }),
      h(Feature, { flag: 'name' }, h('hr')),
      hasLate && h(Suspense, null, h(late, { id: 'late' })),
    ),
  );
}
