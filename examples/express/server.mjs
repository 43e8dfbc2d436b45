// node examples/express/server.mjs
// curl -H 'x-user: user-1' -H 'x-plan: pro' 127.0.0.1:3000
import express from 'express';
import { createServerFlagsManager } from 'halyard-flags';
import { flagsMiddleware, requireFlag } from 'halyard-flags/express';
import { clearTrackingIds } from 'halyard-flags/identity';

const manager = createServerFlagsManager({ flagsFile: new URL('flags.json', import.meta.url) });
const app = express();

app.use(
  flagsMiddleware(manager, {
    // A real app takes the user from its session.
    user: (req) => ({ userId: req.get('x-user'), properties: { plan: req.get('x-plan') } }),
    anonymousId: true,
  }),
);

app.get('/', async (req, res) => {
  res.json({
    beta: await req.flags.isEnabled('beta'),
    maxUploadMb: await req.flags.getValue('max-upload-mb', 10),
    hero: await req.flags.getValue('hero', 'control'),
  });
});

app.get('/beta', requireFlag('beta'), (_req, res) => res.send('Welcome to the beta\n'));

app.post('/logout', (_req, res) => res.append('Set-Cookie', clearTrackingIds()).sendStatus(204));

const server = app.listen(process.env.PORT ?? 3000, '127.0.0.1', (error) => {
  if (error) throw error;
  console.log(`Listening on http://127.0.0.1:${server.address().port}`);
});
