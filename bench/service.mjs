// The flag service and event collector of the benchmark, in a process of its own.
import { createServer } from 'node:http';
import { unleashDocument } from './peers/documents.mjs';
import { FLAGS, isOnFor, KEY } from './users.mjs';

let [requests, events] = [0, 0];

/** A client id that ends in a number has so many flags. */
function allFlags(clientId) {
  const count = Number(clientId?.split('-')[1] ?? FLAGS.length);
  return Array.from({ length: count }, (_, i) => `new-checkout-${i}`);
}

function evaluate({ clientId, keys = allFlags(clientId), userId }) {
  const flags = {};
  for (const key of keys) {
    const on = isOnFor(userId);
    flags[key] = { enabled: on, value: on, payload: null, reason: 'USER_RULE_MATCH' };
  }
  return { flags, count: keys.length };
}

function answer(url, body) {
  if (url === '/counts') return { requests, events };
  if (url.startsWith('/client/')) return body ? {} : unleashDocument([KEY]);
  requests++;
  if (url === '/track') {
    const count = JSON.parse(body).length;
    events += count;
    return { status: 'success', count };
  }
  if (body) return evaluate(JSON.parse(body));
  const query = new URLSearchParams(url.slice(url.indexOf('?')));
  return evaluate({ keys: query.get('keys')?.split(','), userId: query.get('userId') });
}

const server = createServer((request, response) => {
  let body = '';
  request.on('data', (chunk) => {
    body += chunk;
  });
  request.on('end', () => {
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify(answer(request.url, body)));
  });
});
server.keepAliveTimeout = 60_000;
server.listen(0, '127.0.0.1', () => process.send(`http://127.0.0.1:${server.address().port}`));
process.on('disconnect', () => process.exit());
