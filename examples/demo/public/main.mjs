// With a bundler, this import is 'halyard-flags/client'.
import { createFlagsClient, readSnapshot } from '/halyard-client.mjs';
import { flagRows, product, statTiles } from './views.mjs';

const $ = (id) => document.getElementById(id);
const flags = createFlagsClient({ url: '/api/flags', snapshot: readSnapshot(), stream: true });

flags.subscribe(() => {
  const state = flags.getState();
  $('product').innerHTML = product(state);
  $('flags').innerHTML = flagRows(state);
  $('connection').textContent = state.connection;
  $('connection').className = state.connection;
});
flags.start();

setInterval(async () => {
  if (document.hidden) return;
  const stats = await fetch('/api/stats')
    .then((response) => response.json())
    .catch(() => undefined);
  if (stats) $('stats').innerHTML = statTiles(stats);
}, 500);
