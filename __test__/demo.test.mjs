import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openEvents, startExample } from './support/serve.mjs';
import { until } from './support/wait.mjs';

test('the demo serves each user their flags, follows the file and counts its reads', async (t) => {
  const demo = await startExample(t, 'demo');
  const [, flagServer] = await demo.printed(/Override +(\S+)\s[\s\S]*curl -b user=user-2 /);
  const get = (path, id) => fetch(demo.url + path, { headers: { cookie: `user=${id}` } });
  await until(async () => /<b>100 MB/.test(await (await get('/', 'user-1')).text()));
  await until(async () => /<b>10 MB/.test(await (await get('/', 'user-2')).text()));
  const { flags } = await (await get('/api/flags', 'user-1')).json();
  assert.deepEqual(
    [flags['new-chart'].value, flags['new-chart'].reason],
    [true, 'TARGETING_MATCH'],
  );
  const chart = async (id) => (await (await get('/api/flags', id)).json()).flags['new-chart'].value;
  assert.deepEqual([await chart('user-2'), await chart('user-3')], [false, true]);
  assert.match(await (await get('/halyard-client.mjs')).text(), /createFlagsClient/);

  const stream = await openEvents(t, `${demo.url}/api/flags`);
  demo.edit({ announcement: 'Edited' });
  await until(() => stream.events.at(-1)?.announcement.value === 'Edited');
  const { hits, staleHits, misses, requests } = await (await get('/api/stats')).json();
  assert.ok(hits + staleHits > 0 && misses >= 2 && requests > 2);

  await demo.stop();
  await assert.rejects(fetch(flagServer));
});
