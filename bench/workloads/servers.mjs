import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { fileURLToPath } from 'node:url';
import { PEER, rounds, serviceUrl } from '../measure.mjs';
import { isOnFor, KEY, people } from '../users.mjs';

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
async function load(sockets, path, crowd, expected) {
  let next = 0;
  const began = performance.now();
  const lane = async (socket) => {
    while (next < crowd.length) {
      const { id } = crowd[next++];
      socket.write(`GET ${path} HTTP/1.1\r\nhost: bench\r\nx-user: ${id}\r\n\r\n`);
      const [reply] = await once(socket, 'data');
      if (!reply.endsWith(JSON.stringify(expected(id)))) throw new Error(`a wrong reply: ${reply}`);
    }
  };
  await Promise.all(sockets.map(lane));
  return performance.now() - began;
}

/** The routes take short turns in one server, since the difference is smaller than any drift. */
async function expressRates() {
  const server = fork(fileURLToPath(new URL('../express-app.mjs', import.meta.url)));
  const [port] = await once(server, 'message');
  const sockets = Array.from({ length: 16 }, () =>
    connect(port, '127.0.0.1').setEncoding('latin1'),
  );
  const [crowd, three] = [people(1000), (on) => [on, on, on]];
  return rounds(async () => {
    const spent = { none: 0, middleware: 0, manager: 0 };
    for (let turn = 0; turn < 24; turn++) {
      const routes = Object.keys(spent);
      for (const route of [...routes.slice(turn % 3), ...routes.slice(0, turn % 3)]) {
        spent[route] += await load(sockets, `/${route}`, crowd, (id) => three(isOnFor(id)));
      }
    }
    const share = (route) => (100 * spent.none) / spent[route];
    return { none: 24e6 / spent.none, middleware: share('middleware'), manager: share('manager') };
  });
}

export const express = {
  title: 'Express, with three cached flag reads in each request and with none',
  metrics: {
    none: ['requests a second with none'],
    middleware: ['% of that with `req.flags.isEnabled`'],
    manager: ['% with `manager.getFlag`'],
  },
  contenders: { Halyard: expressRates },
};
