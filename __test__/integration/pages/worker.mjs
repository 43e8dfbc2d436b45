// A Worker. Its managers are made at module scope, where no I/O is allowed.
import { createServerFlagsManager, Databuddy } from 'halyard-flags';
import { createFlagsHandler } from 'halyard-flags/http';
import { ensureTrackingIds } from 'halyard-flags/identity';

const { SERVICE, RULES, UNLEASH, COLLECTOR, OPTIONS } = globalThis.SETTINGS;
const patient = { timeout: 30_000, onError() {} };

const service = createServerFlagsManager({ ...OPTIONS, ...patient, apiUrl: SERVICE });
const hasty = createServerFlagsManager({ ...OPTIONS, ...patient, apiUrl: SERVICE, timeout: 300 });
const rules = createServerFlagsManager({ ...patient, flagsUrl: RULES, pollInterval: 300 });
const ready = rules.waitForInit();
const unleash = createServerFlagsManager({
  ...patient,
  unleash: { url: UNLEASH, appName: 'worker', metricsInterval: 100 },
});
const events = new Databuddy({ apiKey: 'key', apiUrl: COLLECTOR, batchTimeout: 600_000 });
const inline = createServerFlagsManager({
  flags: { half: { defaultValue: false, rules: [{ percentage: 50, value: true }] } },
  exposures: events,
});
const handler = createFlagsHandler(rules, {
  keys: ['version'],
  user: () => ({}),
  streamInterval: 100,
});

function refusal(option) {
  try {
    createServerFlagsManager({ flagsUrl: RULES, ...option });
  } catch (error) {
    return `${error}`;
  }
}

const routes = {
  '/who': (user) => service.getFlag('who', user),
  '/hasty': (user) => hasty.getFlag('who', user),
  // It begins a fetch and answers at once.
  '/leave': (user) => service.isEnabled('who', user).status,
  '/ready': () => ready.then(() => rules.getValue('version')),
  '/version': () => rules.getValue('version'),
  '/unleash': async (user) => (await unleash.getFlag('a', user)).enabled,
  '/half': (user) => inline.isOn('half', user),
  '/ids': (_, request) => ensureTrackingIds(request).ids,
  '/refusals': () => [{ redis: 'redis://127.0.0.1:1' }, { backupFile: 'a' }].map(refusal),
};

/** A Durable Object that uses flags around and inside `blockConcurrencyWhile`. */
export class Room {
  constructor(state) {
    this.state = state;
    this.own = createServerFlagsManager({ ...patient, flagsUrl: RULES });
    state.blockConcurrencyWhile(() => this.own.waitForInit());
  }

  async fetch(request) {
    const userId = new URL(request.url).searchParams.get('user');
    await service.getFlag('who', { userId: `before ${userId}` });
    const { value } = await this.state.blockConcurrencyWhile(async () => {
      await scheduler.wait(50);
      return service.getFlag('who', { userId });
    });
    return Response.json([this.own.isOn('version'), value]);
  }
}

export default {
  async fetch(request, { ROOMS }) {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname === '/room') return ROOMS.get(ROOMS.newUniqueId()).fetch(request);
    if (pathname === '/handler') return handler(request);
    return Response.json(await routes[pathname]({ userId: searchParams.get('user') }, request));
  },
};
