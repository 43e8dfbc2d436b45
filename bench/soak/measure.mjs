// Runs one scenario in this process, and sets the exit code by what it finds.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { valueFor } from './users.mjs';

const AT_ONCE = 128;
const TIMEOUT = 1000;
const UNSETTLED_AFTER = 15_000;
const TIME_LIMIT = 20 * 60_000;
const SAMPLE_EVERY = 100;

const megabytes = (bytes) => (bytes / 2 ** 20).toFixed(1);

function abort(why) {
  console.error(`  FAILED: ${why}`);
  process.exit(1);
}

export async function measure(name, { count, start }) {
  console.log(`${count.toLocaleString('en')} ${name}`);
  const service = fork(new URL('service.mjs', import.meta.url), { execArgv: [] });
  const [port] = await once(service, 'message');
  const tally = { right: 0, wrong: 0, refused: 0, errors: {} };
  const check = (key, user, { value, payload, error }) => {
    if (error?.message.includes('paused')) tally.refused++;
    else if (error) tally.errors[error.code] = (tally.errors[error.code] ?? 0) + 1;
    else if (value === valueFor(key, user) && payload.own.value === value) tally.right++;
    else if (tally.wrong++ < 10) console.error(`  wrong: ${value} for ${valueFor(key, user)}`);
  };
  const apiUrl = `http://127.0.0.1:${port}`;
  const serve = start({ clientId: 'soak', apiUrl, timeout: TIMEOUT, onError() {} }, check);

  const began = performance.now();
  const busySince = new Map();
  const watchdog = setInterval(() => {
    const now = performance.now();
    if (now - Math.min(...busySince.values()) > UNSETTLED_AFTER) abort('a read did not settle');
    if (now - began > TIME_LIMIT) abort('out of time');
  }, 1000);
  const resident = [];
  let [next, slowest] = [0, 0];
  const lane = async (_, id) => {
    while (next < count) {
      const n = next++;
      if (n % SAMPLE_EVERY === 0) resident.push(process.memoryUsage.rss());
      const since = performance.now();
      busySince.set(id, since);
      const refusedBefore = tally.refused;
      await serve(n);
      slowest = Math.max(slowest, performance.now() - since);
      // A server's next request comes in a later turn, even if this one was answered at once.
      // In a pause it comes later still, or the users would be used up with none being fetched.
      await (tally.refused > refusedBefore ? sleep(20) : new Promise(setImmediate));
    }
    busySince.delete(id);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, lane));
  clearInterval(watchdog);
  const seconds = (performance.now() - began) / 1000;
  service.send('counts');
  const [{ requests, faults }] = await once(service, 'message');
  service.disconnect();

  // Memory rises and falls between collections, so each tenth is measured by its peak.
  const tenth = resident.length / 10;
  const peaks = Array.from({ length: 10 }, (_, at) =>
    Math.max(...resident.slice(at * tenth, (at + 1) * tenth)),
  );
  const growth = peaks.at(-1) / peaks[0] - 1;
  const failed = Object.values(tally.errors).reduce((sum, errors) => sum + errors, tally.refused);

  // The only forced collections. They come after the measurement, to tell a leak from garbage.
  for (let i = 0; i < 3; i++) await sleep(100).then(globalThis.gc);

  console.log(`  ${seconds.toFixed(0)} s, ${requests} requests, ${faults} of them faulted
  answers: ${tally.right} right, ${tally.wrong} wrong, ${tally.refused} refused in a pause
  errors: ${JSON.stringify(tally.errors)}
  all settled; the slowest visit took ${slowest.toFixed(0)} ms (up to two reads, timeout ${TIMEOUT})
  resident MiB in each tenth: ${peaks.map(megabytes).join(' ')}
  growth from the first tenth to the last: ${(100 * growth).toFixed(1)}%
  JavaScript heap after a forced collection: ${megabytes(process.memoryUsage().heapUsed)} MiB`);
  if (tally.wrong > 0) abort('wrong answers');
  if (tally.errors.INTERNAL) abort('internal errors');
  if (failed > tally.right / 10) abort('too few reads were answered to show anything');
  if (growth > 0.1) abort('resident memory grew by more than 10%');
}
