// Three routes with the same reply, one of which reads no flag.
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

const app = express();
// The route with no flags comes first, so that routing favours it.
app.get('/none', async (request, response) => {
  const on = isOnFor(request.headers['x-user']);
  response.json([on, on, on]);
});
app.get('/middleware', flagsMiddleware(manager, { user }), async ({ flags }, response) => {
  response.json([await flags.isEnabled(a), await flags.isEnabled(b), await flags.isEnabled(c)]);
});
app.get('/manager', async (request, response) => {
  const who = user(request);
  const results = [
    await manager.getFlag(a, who),
    await manager.getFlag(b, who),
    await manager.getFlag(c, who),
  ];
  response.json(results.map(({ enabled }) => enabled));
});

const server = app.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
