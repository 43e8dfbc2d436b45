// The app, as the server and the browser both make it.
// biome-ignore-all lint/correctness/useHookAtTopLevel: a rule of React, not of Vue
import { flagGuard, flagsPlugin, useFlag, useFlags, useFlagValue } from 'halyard-flags/vue';
import { createSSRApp, h } from 'vue';
import { createRouter, RouterLink, RouterView } from 'vue-router';

const Home = {
  setup() {
    const dashboard = useFlag('new-dashboard');
    const limit = useFlagValue('max-upload-mb', 10);
    return () =>
      h('main', [
        dashboard.value.on
          ? h('h1', { id: 'dashboard' }, 'New dashboard')
          : h('h2', { id: 'dashboard' }, 'Classic dashboard'),
        h('p', { id: 'limit' }, `Upload up to ${limit.value} MB`),
      ]);
  },
};

const Reports = { render: () => h('h1', { id: 'reports' }, 'Reports') };

const Shell = {
  setup() {
    const flags = useFlags();
    async function signIn(user) {
      await fetch(`/sign-in/${user}`, { method: 'POST' });
      // Drops the last user's flags at once, and loads this one's.
      flags.setUser(user);
    }
    return () =>
      h('div', [
        h('nav', [
          h(RouterLink, { to: '/' }, () => 'Home'),
          ' ',
          h(RouterLink, { to: '/reports' }, () => 'Reports'),
          ' ',
          ['user-1', 'user-2'].map((user) =>
            h('button', { onClick: () => signIn(user) }, `Sign in as ${user}`),
          ),
        ]),
        flags.loading ? h('p', 'Loading') : h(RouterView),
      ]);
  },
};

export function createApp({ history, snapshot, user }) {
  const router = createRouter({
    history,
    routes: [
      { path: '/', component: Home },
      { path: '/reports', component: Reports, meta: { flag: 'reports' } },
    ],
  });
  router.beforeEach(flagGuard('/'));
  const app = createSSRApp(Shell)
    .use(flagsPlugin, { url: '/api/flags', snapshot, user, stream: true })
    .use(router);
  return { app, router };
}
