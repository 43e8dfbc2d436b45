import { counts, forBoth, rounds, serviceUrl } from '../measure.mjs';
import { small } from '../users.mjs';

async function deliver(client, crowd) {
  const [before, began] = [await counts(), performance.now()];
  for (const { id, plan, country } of crowd) {
    await client.track({
      name: 'checkout_completed',
      profileId: id,
      properties: { plan, country },
    });
  }
  await client.flush();
  const rate = (crowd.length * 1000) / (performance.now() - began);
  if ((await counts()).events - before.events !== crowd.length) throw new Error('events were lost');
  return rate;
}

export const events = {
  title: 'Events delivered: `await track()` for each, then `flush()`',
  metrics: {
    small: ['a second, batches of 10 (the default)', 'higher'],
    large: ['a second, batches of 100', 'higher'],
  },
  contenders: forBoth((sdk) => {
    const client = (batchSize) =>
      new sdk.Databuddy({ apiKey: 'bench', apiUrl: serviceUrl, batchSize });
    const [byTens, byHundreds, crowd] = [client(10), client(100), small.people(30_000)];
    return rounds(async () => ({
      small: await deliver(byTens, crowd),
      large: await deliver(byHundreds, crowd),
    }));
  }),
};
