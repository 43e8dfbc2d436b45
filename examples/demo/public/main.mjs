// With a bundler, these imports are 'halyard-flags/client' and 'halyard-flags/toolbar'.
import { createFlagsClient, readSnapshot } from '/halyard-client.mjs';
import { mountToolbar } from '/halyard-toolbar.mjs';
import { flagRows, product, statTiles } from './views.mjs';

const $ = (id) => document.getElementById(id);
const { user } = document.querySelector('main').dataset;
const flags = createFlagsClient({
  url: '/api/flags',
  snapshot: readSnapshot(),
  user,
  headers: { 'x-expected-user': user },
  stream: true,
});

flags.subscribe(() => {
  const state = flags.getState();
  // Another tab has signed someone else in.
  if (state.error?.status === 403) return location.reload();
  $('product').innerHTML = product(state);
  $('flags').innerHTML = flagRows(state);
  $('connection').textContent = state.connection;
  $('connection').className = state.connection;
});
flags.start();
mountToolbar(flags);

const get = (path) =>
  fetch(path)
    .then((response) => response.json())
    .catch(() => undefined);

setInterval(async () => {
  if (document.hidden) return;
  const [stats, problem] = await Promise.all([get('/api/stats'), get('/api/problem')]);
  if (stats) $('stats').innerHTML = statTiles(stats);
  const warning = problem ? `The flag file is broken: ${problem}` : '';
  if ($('problem').textContent !== warning) $('problem').textContent = warning;
  $('problem').hidden = !warning;
}, 500);
