// Sends made-up visitors through the app, and counts the events that reach a stand-in collector.
// From the repository's root: npm run build && node examples/ab-test/run.mjs
import { once } from 'node:events';
import express from 'express';
import { Databuddy } from 'halyard-flags';
import { createApp } from './app.mjs';

async function serve(app) {
  const server = app.listen(0, '127.0.0.1').unref();
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

const received = [];
const collector = express().post('/track', express.json(), (request, response) => {
  received.push(...request.body);
  response.json({ status: 'success', count: request.body.length });
});
const events = new Databuddy({ apiKey: 'example', apiUrl: await serve(collector) });
const site = await serve(createApp(events));

for (let visitor = 0; visitor < 100; visitor++) {
  const { headers } = await fetch(site);
  const cookie = headers
    .getSetCookie()
    .map((line) => line.split(';')[0])
    .join('; ');
  if (visitor % 4 === 0) await fetch(`${site}/signup`, { method: 'POST', headers: { cookie } });
}
await events.close();

const counts = {};
for (const { name, properties } of received) {
  counts[properties.variant] ??= { $flag_evaluated: 0, signup: 0 };
  counts[properties.variant][name]++;
}
console.table(counts);
