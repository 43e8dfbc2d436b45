// What Redis saves and what it costs, on loopback: `node bench/redis.mjs`. It needs redis-server.
import { readAndShare, startFleet } from '../__test__/support/redis-fleet.mjs';
import { sleep, until } from '../__test__/support/wait.mjs';

const PROCESSES = 8;
const USERS = 500;
/** How long the service takes, where requests are counted. */
const LATENCY = 10;

/** Runs `work` with a fleet of its own, and then ends everything that it started. */
async function withFleet(work) {
  const endings = [];
  try {
    return await work(await startFleet({ after: (ending) => endings.push(ending) }));
  } finally {
    for (const ending of endings) ending();
  }
}

function summary(times) {
  const sorted = times.toSorted((a, b) => a - b);
  const [median, worst] = [sorted[sorted.length >> 1], sorted.at(-1)].map((ms) => ms.toFixed(1));
  return `median ${median} ms, worst ${worst} ms of ${times.length}`;
}

/** An outage of Redis shows in the figures. */
const caveat = ({ errors }) => (errors.length ? ` (${errors.length} errors: ${errors[0]})` : '');

const users = Array.from({ length: USERS }, (_, userId) => ({ userId }));
const orders = {
  'at the same moment': () => users,
  'each in another order': (at) => users.map((_, i) => users[(i + 61 * at) % USERS]),
};

async function countRequests(fleet, order, config) {
  fleet.service.intercept = (_request, _response, answer) => setTimeout(answer, LATENCY);
  const members = await fleet.spawn(PROCESSES, { cacheTtl: 600_000, ...config });
  await Promise.all(members.map((member, at) => member.call('readEach', 'who', order(at))));
  return fleet.service.requests.length + caveat(fleet);
}

async function countRuleRequests(fleet, config) {
  fleet.service.fail(200, { plan: true });
  for (let started = 0; started < PROCESSES; started++) {
    const [member] = await fleet.spawn(1, { flagsUrl: fleet.service.url, ...config });
    await member.call('flush');
  }
  return fleet.service.requests.length + caveat(fleet);
}

async function timeInvalidations(fleet) {
  const members = await fleet.spawn(PROCESSES);
  const sender = fleet.manager();
  await until(async () => (await fleet.redis.listeners()) > PROCESSES);
  const all = (...call) => Promise.all(members.map((member) => member.call(...call)));
  const delays = [];
  for (let round = 0; round < 100; round++) {
    for (const call of [['getFlag', 'plan'], ['flush'], ['watch']]) await all(...call);
    const changes = all('changedAt');
    await sleep(5);
    const began = process.hrtime.bigint();
    await sender.invalidate();
    delays.push(Math.max(...(await changes).map((at) => Number(at - began) / 1e6)));
  }
  return summary(delays) + caveat(fleet);
}

let lastUser = 0;

async function timeMisses(flags, count) {
  const times = [];
  for (let i = 0; i < count; i++) {
    const began = performance.now();
    await flags.getFlag('who', { userId: lastUser++ });
    times.push(performance.now() - began);
  }
  return times;
}

async function reportMisses() {
  await withFleet(async (fleet) => {
    const [alone, shared] = [fleet.manager({ redis: undefined }), await fleet.join()];
    await timeMisses(alone, 500);
    console.log(`  without Redis: ${summary(await timeMisses(alone, 500))}`);
    console.log(`  with Redis: ${summary(await timeMisses(shared, 500))}${caveat(fleet)}`);
  });
  const [first, later] = [[], []];
  for (let round = 0; round < 20; round++) {
    await withFleet(async (fleet) => {
      const flags = await fleet.join({ timeout: undefined });
      await readAndShare(flags, 'plan');
      fleet.redis.freeze();
      first.push(...(await timeMisses(flags, 1)));
      later.push(...(await timeMisses(flags, 25)));
    });
  }
  console.log(`  the first after Redis froze: ${summary(first)}`);
  console.log(`  those after it: ${summary(later)}`);
}

async function compare(name, count) {
  const alone = await withFleet((fleet) => count(fleet, { redis: undefined }));
  console.log(`  ${name}: ${alone} without Redis, ${await withFleet(count)} with`);
}

console.log(`Requests to the service from ${PROCESSES} processes`);
for (const [name, order] of Object.entries(orders)) {
  await compare(`${USERS} users, ${name}`, (fleet, config) => countRequests(fleet, order, config));
}
await compare('rules, starting one after another', countRuleRequests);
console.log(
  `From invalidate() until the last of ${PROCESSES} other processes has dropped the flag`,
);
console.log(`  ${await withFleet(timeInvalidations)}`);
console.log('A miss, against a service that answers at once');
await reportMisses();
