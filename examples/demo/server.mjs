// An Express app whose manager reads from `halyard serve`, and whose page follows the flags live.
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import express from 'express';
import { createServerFlagsManager } from 'halyard-flags';
import { createFlagsClient } from 'halyard-flags/client';
import { createFlagsHandler, embedSnapshot, toNodeHandler } from 'halyard-flags/http';
import { startFlagServer } from './flag-server.mjs';
import { page } from './page.mjs';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const file = relative('.', process.env.FLAGS_FILE ?? here('flags.json'));
const flagServer = await startFlagServer(file);

const USERS = [
  ['user-1', 'example.com', { plan: 'pro', appVersion: '2.9.0' }],
  ['user-2', 'example.org', { plan: 'free', appVersion: '2.9.4' }],
  ['user-3', 'example.org', { plan: 'free', appVersion: '2.10.1' }],
].map(([userId, domain, properties]) => ({ userId, email: `${userId}@${domain}`, properties }));

/** Stands in for a session. A real app must not believe a cookie that is not signed. */
function userOf(request) {
  const id = /(?:^|; )user=([^;]*)/.exec(request.headers.cookie ?? '')?.[1];
  return USERS.find((user) => user.userId === id) ?? USERS[0];
}

// Short times, so that an edit shows within about a second.
const manager = createServerFlagsManager({ clientId: 'demo', apiUrl: flagServer, staleTime: 500 });
const flags = createFlagsHandler(manager, {
  keys: ['announcement', 'dark-mode', 'max-upload-mb', 'new-chart', 'upgrade-button'],
  user(_, request) {
    const user = userOf(request);
    // A page names its user, who is no longer the cookie's after a sign-in in another tab.
    const expected = request.get('x-expected-user') ?? user.userId;
    return expected === user.userId ? user : new Response(null, { status: 403 });
  },
  streamInterval: 100,
});

// The development server hides a broken file behind its last good rules, so the demo looks itself.
const watcher = createServerFlagsManager({ flagsFile: file, onError() {} });

const app = express();
app.get('/', async (request, response) => {
  const user = userOf(request);
  const snapshot = await flags.snapshot(user);
  const state = createFlagsClient({ snapshot }).getState();
  const data = embedSnapshot(snapshot);
  response.set('cache-control', 'no-store');
  response.send(
    page({ user, users: USERS, state, data, stats: manager.stats(), file, flagServer }),
  );
});
app.post('/sign-in/:id', (request, response) => {
  response.cookie('user', request.params.id, { sameSite: 'lax' }).redirect(303, '/');
});
app.get('/api/flags', toNodeHandler(flags));
app.get('/api/stats', (_, response) => response.json(manager.stats()));
app.get('/api/problem', (_, response) => response.json(watcher.getLastError()?.message ?? ''));
for (const entry of ['client', 'toolbar']) {
  const path = fileURLToPath(import.meta.resolve(`halyard-flags/${entry}`));
  app.get(`/halyard-${entry}.mjs`, (_, response) => response.sendFile(path, { dotfiles: 'allow' }));
}
app.use(express.static(here('public')));

const server = app.listen(process.env.PORT ?? 3000, '127.0.0.1', (error) => {
  if (error) {
    console.error(`${error.message}\nChoose another port with PORT=3001 npm run demo`);
    process.exit(1);
  }
  const url = `http://127.0.0.1:${server.address().port}`;
  console.log(`
Open      ${url}
Edit      ${file} and watch the page change
Override  ${flagServer}
Or run    curl -b user=user-2 ${url}/api/flags
          curl -N -H 'accept: text/event-stream' ${url}/api/flags
          curl ${url}/api/stats`);
});
