import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { fileURLToPath } from 'node:url';
import { PEER, rounds, sdks, serviceUrl } from '../measure.mjs';
import { FLAGS, isOnFor, KEY, typical } from '../users.mjs';
import { keysOf, rulesFor } from './local.mjs';

export function coldStarts(specifier) {
  const script = `
    const began = performance.now();
    const sdk = await import('${specifier}');
    const imported = performance.now() - began;
    const manager = sdk.createServerFlagsManager({ clientId: 'bench', apiUrl: '${serviceUrl}' });
    const { enabled } = await manager.getFlag('${KEY}', { userId: 'user-0' });
    const total = performance.now() - began;
    if (enabled) console.log(JSON.stringify({ imported, total }));`;
  const cwd = fileURLToPath(new URL('../..', import.meta.url));
  return rounds(() =>
    JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd })),
  );
}

export const cold = {
  title: 'Cold start, in a new process',
  metrics: { total: ['import, create and first read, ms'], imported: ['the import alone, ms'] },
  contenders: {
    Halyard: () => coldStarts('halyard-flags'),
    [PEER]: () => coldStarts(`${PEER}/node`),
  },
};

/** Sends a request for each person over 16 connections, and gives the milliseconds. */
async function load(sockets, crowd) {
  let next = 0;
  const began = performance.now();
  const lane = async (socket) => {
    while (next < crowd.length) {
      const { id } = crowd[next++];
      socket.write(`GET / HTTP/1.1\r\nhost: bench\r\nx-user: ${id}\r\n\r\n`);
      const [reply] = await once(socket, 'data');
      if (!reply.endsWith(JSON.stringify(Array(3).fill(isOnFor(id)))))
        throw new Error(`a wrong reply: ${reply}`);
    }
  };
  await Promise.all(sockets.map(lane));
  return performance.now() - began;
}

/** The apps take short turns in one process, since their difference is smaller than any drift. */
async function expressRates() {
  const server = fork(fileURLToPath(new URL('../express-app.mjs', import.meta.url)));
  const [ports] = await once(server, 'message');
  const open = (port) =>
    Array.from({ length: 16 }, () => connect(port, '127.0.0.1').setEncoding('latin1'));
  const apps = Object.entries(ports).map(([name, port]) => [name, open(port)]);
  const [crowd, turns] = [typical.people(1000), 8];
  return rounds(async () => {
    const spent = {};
    for (let turn = 0; turn < turns; turn++) {
      apps.push(apps.shift());
      for (const [name, sockets] of apps)
        spent[name] = (spent[name] ?? 0) + (await load(sockets, crowd));
    }
    const shares = apps.map(([name]) => [name, (100 * spent.empty) / spent[name]]);
    return { ...Object.fromEntries(shares), rate: (turns * crowd.length * 1000) / spent.empty };
  });
}

export const express = {
  title: 'Express, with three `req.flags` reads for the typical user in each request',
  metrics: {
    rate: ['requests a second with an empty middleware'],
    local: ['% of that with local rules'],
    cached: ["% with a service's cache"],
    awaits: ['limit: % with three awaits and no flags'],
  },
  contenders: { Halyard: expressRates },
};

const flipAmong = (count) => async () => {
  const { createFlagsHandler } = await import('halyard-flags/http');
  const manager = (await sdks.Halyard()).createServerFlagsManager({
    flags: rulesFor(keysOf(count)),
  });
  const user = (_, person) => typical.userOf(person);
  const handler = createFlagsHandler(manager, { keys: FLAGS.slice(0, 5), user });
  const open = async (person) => {
    const request = new Request(serviceUrl, { headers: { accept: 'text/event-stream' } });
    return (await handler(request, person)).body.getReader();
  };
  const readers = await Promise.all(typical.people(1000).map(open));
  const next = () => Promise.all(readers.map((reader) => reader.read()));
  // The streams' own timers do not keep a process alive.
  setInterval(() => {}, 1000);
  await next();
  return rounds(async (round) => {
    const began = performance.eventLoopUtilization();
    manager.setOverride(KEY, { value: `flip ${round}` });
    const events = await next();
    const busy = performance.eventLoopUtilization(began).active;
    if (!events.every(({ value }) => Buffer.from(value).includes(`flip ${round}`))) {
      throw new Error('a stream missed the change');
    }
    return { busy };
  });
};

export const streams = {
  title: 'Flipping one flag with 1,000 open streams of five flags each',
  metrics: { busy: ['ms of the event loop'] },
  contenders: { '50 flags': flipAmong(50), '10,000 flags': flipAmong(10_000) },
};
