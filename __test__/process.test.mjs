// What Halyard does to the process around it: its life, its threads, its workers and its memory.
import assert from 'node:assert/strict';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { addonTest } from './support/core.mjs';
import { scratch } from './support/files.mjs';
import { outputOf, runProgram, startProgram } from './support/program.mjs';
import { result, send, startService } from './support/service.mjs';
import { onLinux, withSignals } from './support/system.mjs';
import { sleep, until } from './support/wait.mjs';

const who = (body) => result(body.userId);
/** Longer than a program is given, so one that waits for a deadline fails its test. */
const configFor = (service) => ({ clientId: 'test', apiUrl: service.url, timeout: 600_000 });

test('an awaited read, init, refresh or flush keeps the process alive', async (t) => {
  const service = await startService(t, { a: true });
  service.intercept = (_request, _response, answer) => setTimeout(answer, 50);
  const main = async (config) => {
    const { createFlagsManager } = await import('halyard-flags');
    const flags = createFlagsManager({ ...config, autoFetch: true });
    await flags.waitForInit();
    await flags.refresh();
    flags.isOn('a', { userId: 1 });
    await flags.flush();
    return [
      flags.isOn('a', { userId: 1 }),
      (await flags.getFlag('a', { userId: 2 })).enabled,
      (await flags.forUser({ userId: 3 })).isOn('a'),
    ];
  };
  assert.deepEqual(await runProgram(t, main, configFor(service)), [true, true, true]);
});

test('callbacks, polls, pools and requests that nobody awaits do not', async (t) => {
  const service = await startService(t, { a: true });
  service.intercept = ({ body }, _, answer) => body.userId === 'answered' && answer();
  const flagsFile = join(scratch(t), 'flags.json');
  writeFileSync(flagsFile, '{"a":true}');
  const main = async ({ config, flagsFile }) => {
    const { createFlagsManager } = await import('halyard-flags');
    const callbacks = { onError() {}, onExposure() {} };
    const remote = createFlagsManager({ ...config, ...callbacks, autoFetch: true });
    const polled = createFlagsManager({ flagsUrl: config.apiUrl, timeout: config.timeout });
    const watched = createFlagsManager({ flagsFile, ...callbacks });
    globalThis.kept = [remote, polled, watched];
    for (const flags of globalThis.kept) flags.subscribe(() => {});
    remote.isOn('a', { userId: 'unanswered' });
    return (await remote.getFlag('a', { userId: 'answered' })).enabled;
  };
  assert.equal(await runProgram(t, main, { config: configFor(service), flagsFile }), true);
});

test('destroy lets go of a process that reads were holding', async (t) => {
  const service = await startService(t);
  service.hold();
  const main = async (config) => {
    const flags = (await import('halyard-flags')).createFlagsManager(config);
    const read = flags.getFlag('a');
    setTimeout(() => flags.destroy(), 50);
    return (await read).error.code;
  };
  assert.equal(await runProgram(t, main, configFor(service)), 'DESTROYED');
});

test('process.exit in the middle of replies is a clean exit', async (t) => {
  const service = await startService(t, { who });
  const main = async (config) => {
    const flags = (await import('halyard-flags')).createFlagsManager(config);
    const reads = Array.from({ length: 100 }, (_, userId) => flags.getFlag('who', { userId }));
    await Promise.race(reads);
    process.exit(7);
  };
  for (let round = 0; round < 3; round++) {
    const { ended } = startProgram(t, main, configFor(service));
    assert.deepEqual(await ended, { code: 7, signal: null, stdout: '', stderr: '' });
  }
});

async function endWorkersMidRead({ config, mainLoads }) {
  const { Worker } = await import('node:worker_threads');
  const own = mainLoads && (await import('halyard-flags')).createFlagsManager(config);

  const work = async () => {
    const { parentPort, workerData } = await import('node:worker_threads');
    const { config, ending } = workerData;
    const flags = (await import('halyard-flags')).createFlagsManager(config);
    let count = 0;
    const lane = async (name) => {
      for (let i = 0; i < 10_000; i++) {
        const userId = `${name}-${i}`;
        if ((await flags.getFlag('who', { userId })).value !== userId) process.exit(99);
        if (++count !== 8) continue;
        parentPort.postMessage('reading');
        if (ending === 'exit') process.exit(5);
        if (ending === 'throw') throw new Error('on purpose');
      }
    };
    await Promise.all(Array.from({ length: 8 }, (_, name) => lane(name)));
  };
  const live = (ending) => {
    const worker = new Worker(`await (${work})()`, { eval: true, workerData: { config, ending } });
    worker.on('error', () => {});
    if (ending === 'terminate') worker.once('message', () => worker.terminate());
    return Promise.all(
      ['message', 'exit'].map((event) => new Promise((on) => worker.on(event, on))),
    );
  };

  const codes = [];
  // One at a time first, so that the last user of the library goes and another then loads it.
  for (const ending of ['terminate', 'exit', 'throw']) codes.push((await live(ending))[1]);
  const together = await Promise.all(['terminate', 'terminate', 'terminate'].map(live));
  // Replies to the dead are still on their way.
  await new Promise((resolve) => setTimeout(resolve, 100));
  const last = own && (await own.getFlag('who', { userId: 'main' })).value;
  return { codes: [...codes, ...together.map(([, code]) => code)], last };
}

for (const mainLoads of [false, true]) {
  const name = mainLoads ? 'beside a main thread that reads' : 'when only they loaded the addon';
  test(`workers can end in the middle of reads, ${name}`, async (t) => {
    const service = await startService(t, { who });
    const input = { config: configFor(service), mainLoads };
    assert.deepEqual(await runProgram(t, endWorkersMidRead, input), {
      codes: [1, 5, 1, 1, 1, 1],
      last: mainLoads && 'main',
    });
  });
}

test("a terminated worker's requests are cancelled", async (t) => {
  const service = await startService(t);
  let isClosed = false;
  service.intercept = (_, response) => response.on('close', () => (isClosed = true));
  const main = async (config) => {
    const { Worker } = await import('node:worker_threads');
    const source = `import { createFlagsManager } from 'halyard-flags';
      await createFlagsManager(${JSON.stringify(config)}).getFlag('a');`;
    const worker = new Worker(source, { eval: true });
    for await (const _ of process.stdin) await worker.terminate();
  };
  const program = startProgram(t, main, configFor(service));
  await until(() => service.requests.length === 1);
  program.child.stdin.write('terminate');
  await until(() => isClosed);
  program.child.stdin.end();
  await outputOf(program);
});

addonTest(
  'threads start at the first request, and do not grow with managers',
  onLinux,
  async (t) => {
    const service = await startService(t, { a: true });
    const main = async (config) => {
      const { readdirSync } = await import('node:fs');
      const { createFlagsManager } = await import('halyard-flags');
      const count = () => readdirSync('/proc/self/task').length;
      const base = count();
      createFlagsManager({ flags: { a: true } }).isOn('a');
      const idle = count() - base;
      const sources = [config, { flagsUrl: config.apiUrl, timeout: config.timeout }];
      const logger = { debug() {}, info() {}, warn() {}, error() {} };
      const managers = Array.from({ length: 100 }, (_, at) =>
        createFlagsManager({ ...sources[at % 2], logger }),
      );
      await Promise.all(managers.map((flags) => flags.getFlag('a')));
      return { idle, busy: count() - base };
    };
    const { idle, busy } = await runProgram(t, main, configFor(service));
    assert.equal(idle, 0);
    assert.ok(busy >= 1 && busy <= 3, `${busy} threads`);
  },
);

test('a dropped manager is collected, and its requests end with it', async (t) => {
  const service = await startService(t);
  const open = new Set();
  service.intercept = (request, response) => {
    if (!request.headers['if-none-match']) return send(response, 200, { a: true }, { etag: '"1"' });
    open.add(response.on('close', () => open.delete(response)));
  };
  const main = async ({ apiUrl, timeout }) => {
    const { createFlagsManager } = await import('halyard-flags');
    const make = () => {
      // Its callbacks refer to it, which native code must not turn into a root.
      const onError = () => flags.stats();
      const flags = createFlagsManager({ flagsUrl: apiUrl, pollInterval: 10, timeout, onError });
      flags.subscribe(() => flags.stats());
      return flags;
    };
    const managers = Array.from({ length: 10 }, make);
    for await (const _ of process.stdin) {
      managers.length = 0;
      globalThis.gc();
    }
  };
  const program = startProgram(t, main, configFor(service), { flags: ['--expose-gc'] });
  await until(() => open.size === 10);
  await until(async () => {
    program.child.stdin.write('collect');
    await sleep(20);
    return open.size === 0;
  });
  await sleep(100);
  assert.equal(service.requests.length, 20);
  program.child.stdin.end();
  await outputOf(program);
});

test('a manager that only a waiting read refers to is not collected', async (t) => {
  const service = await startService(t, { a: true });
  service.intercept = (_request, _response, answer) => setTimeout(answer, 200);
  const main = async (config) => {
    const { createFlagsManager } = await import('halyard-flags');
    setInterval(globalThis.gc, 20).unref();
    return (await createFlagsManager(config).getFlag('a')).enabled;
  };
  assert.equal(await runProgram(t, main, configFor(service), { flags: ['--expose-gc'] }), true);
});

test('results are released with their entries, so memory does not grow with users', async (t) => {
  const service = await startService(t, { who });
  const main = async (config) => {
    const { createFlagsManager } = await import('halyard-flags');
    const flags = createFlagsManager({ ...config, maxCacheSize: 20 });
    const results = [];
    const read = async (userId) =>
      results.push(new WeakRef(await flags.getFlag('who', { userId })));
    await Promise.all(Array.from({ length: 200 }, (_, userId) => read(userId)));
    await new Promise(setImmediate);
    globalThis.gc();
    return [flags.stats().cacheSize, results.filter((held) => held.deref()).length];
  };
  const output = await runProgram(t, main, configFor(service), { flags: ['--expose-gc'] });
  assert.deepEqual(output, [20, 20]);
});

test('after a freeze, entries have aged and dead sockets fail nothing', withSignals, async (t) => {
  const service = await startService(t, { plan: 'before' });
  const main = async (config) => {
    const flags = (await import('halyard-flags')).createFlagsManager({ ...config, cacheTtl: 100 });
    const before = await flags.getFlag('plan');
    await (await import('node:fs/promises')).writeFile(config.sign, '');
    await process.stdin.toArray();
    return [before.value, (await flags.getFlag('plan')).value, flags.stats().failures];
  };
  const sign = join(scratch(t), 'has-read');
  const program = startProgram(t, main, { ...configFor(service), sign });
  await until(() => existsSync(sign));
  program.child.kill('SIGSTOP');
  service.server.closeAllConnections();
  service.flags.plan = 'after';
  await sleep(150);
  program.child.stdin.end();
  program.child.kill('SIGCONT');
  assert.deepEqual(await outputOf(program), ['before', 'after', 0]);
});
