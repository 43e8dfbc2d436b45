// An A/B test from first visit to outcome.
import express from 'express';
import { createServerFlagsManager } from 'halyard-flags';
import { flagsMiddleware } from 'halyard-flags/express';
import { getTrackingIds } from 'halyard-flags/identity';

const EXPERIMENT = 'signup-button';
const variants = [
  { key: 'control', weight: 50, value: 'Sign up' },
  { key: 'bold', weight: 50, value: 'Start for free' },
];

/** `events` is a `Databuddy` client. */
export function createApp(events) {
  const manager = createServerFlagsManager({
    flags: { [EXPERIMENT]: { defaultValue: 'Sign up', rules: [{ variants }] } },
    exposures: events,
  });
  const app = express();
  app.use(flagsMiddleware(manager, { anonymousId: true }));

  // Reading the flag sends the exposure, once for each visitor.
  app.get('/', async (request, response) => {
    const { value } = await request.flags.getFlag(EXPERIMENT);
    response.send(`<form method="post" action="/signup"><button>${value}</button></form>`);
  });

  app.post('/signup', async (request, response) => {
    const { variant } = await request.flags.getFlag(EXPERIMENT);
    // A visitor who opted out has no id and no variant, and is no part of the experiment.
    if (variant) {
      const properties = { flag: EXPERIMENT, variant };
      events.track({ name: 'signup', ...getTrackingIds(request), properties });
    }
    response.send('Welcome aboard.');
  });
  return app;
}
