import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { fileURLToPath } from 'node:url';
import { PEER, rounds, serviceUrl } from '../measure.mjs';
import { isOnFor, KEY, typical } from '../users.mjs';

function coldStarts(specifier) {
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
