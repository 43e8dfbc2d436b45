// Apps that give the same reply, with and without reading flags, each on a port of its own.
import { once } from 'node:events';
import express from 'express';
import * as sdk from 'halyard-flags';
import { flagsMiddleware } from 'halyard-flags/express';
import { managerOf } from './measure.mjs';
import { FLAGS, isOnFor } from './users.mjs';

const [a, b, c] = FLAGS;
const manager = managerOf(sdk);
const user = ({ headers }) => ({
  userId: headers['x-user'],
  organizationId: 'org-1',
  properties: { plan: 'pro', country: 'DE' },
});

async function withoutFlags(request, response) {
  const on = isOnFor(request.headers['x-user']);
  response.json([on, on, on]);
}

function emptyMiddleware(request, _, next) {
  request.flags = {};
  next();
}

const apps = {
  none: express().get('/', withoutFlags),
  empty: express().use(emptyMiddleware).get('/', withoutFlags),
  middleware: express()
    .use(flagsMiddleware(manager, { user }))
    .get('/', async ({ flags }, response) => {
      response.json([await flags.isEnabled(a), await flags.isEnabled(b), await flags.isEnabled(c)]);
    }),
  manager: express().get('/', async (request, response) => {
    const who = user(request);
    const results = [
      await manager.getFlag(a, who),
      await manager.getFlag(b, who),
      await manager.getFlag(c, who),
    ];
    response.json(results.map(({ enabled }) => enabled));
  }),
};

const ports = {};
for (const [name, app] of Object.entries(apps)) {
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  ports[name] = server.address().port;
}
process.send(ports);
process.on('disconnect', () => process.exit());
