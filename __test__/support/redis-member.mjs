// One process of a fleet. It calls what its parent names: a task below, or a manager's method.
import { createFlagsManager } from 'halyard-flags';
import { sleep } from './wait.mjs';

const flags = createFlagsManager({
  ...JSON.parse(process.argv[2]),
  onError: ({ message }) => process.send({ error: message }),
});
let load;
let change;

const tasks = {
  /** Reads `who`, which must be the user's id, for 500 users in turn. It stops by itself too. */
  startLoad() {
    const tally = { reads: 0, bad: [] };
    const lane = async (first) => {
      for (let i = first; i < 50_000 && !load?.stopped; i += 4) {
        const userId = `user-${i % 500}`;
        const answer = await flags.getFlag('who', { userId });
        if (answer.value !== userId || answer.stale) tally.bad.push({ userId, answer });
        tally.reads++;
        await sleep(10);
      }
    };
    load = { tally, lanes: Promise.all([0, 1, 2, 3].map(lane)) };
  },
  reads: () => load.tally.reads,
  async stopLoad() {
    load.stopped = true;
    await load.lanes;
    return load.tally.bad;
  },

  async readEach(key, users) {
    for (const user of users) await flags.getFlag(key, user);
    await flags.flush();
  },
  watch() {
    change = new Promise((resolve) => {
      const stop = flags.subscribe(() => {
        stop();
        resolve(process.hrtime.bigint());
      });
    });
  },
  /** When the default user's flags first changed after `watch`, on the machine's own clock. */
  changedAt: () => change,
};

process.on('message', async ({ id, name, args }) => {
  process.send({ id, value: await (tasks[name] ? tasks[name](...args) : flags[name](...args)) });
});
