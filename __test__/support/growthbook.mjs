// GrowthBook's SDK endpoint and its stream, on loopback.
import { manageLogged, startRules } from './rules.mjs';
import { send } from './service.mjs';

/** Serves `host.document`. `emit` sends an event to every stream that is open. */
export async function startGrowthBook(t, payload, headers = { 'x-sse-support': 'enabled' }) {
  const host = await startRules(t, payload);
  const streams = [];
  host.intercept = ({ path }, response) => {
    if (path === '/api/features/sdk-key') return send(response, 200, host.document, headers);
    if (path !== '/sub/sdk-key') return send(response, 404, {});
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write(': connected\n\n');
    streams.push(response);
  };
  return Object.assign(host, {
    streams,
    emit(name, data = {}) {
      for (const stream of streams.filter(({ closed }) => !closed)) {
        stream.write(`event: ${name}\ndata: ${JSON.stringify(data)}\n\n`);
      }
    },
    manager(more, config) {
      const growthbook = { apiHost: host.url, clientKey: 'sdk-key', ...more };
      return manageLogged(t, { growthbook, ...config });
    },
  });
}
