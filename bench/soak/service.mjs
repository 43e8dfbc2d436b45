// The soak's flag service, in a process of its own so that its memory is not counted.
import { createServer } from 'node:http';
import { breakdowns } from '../../__test__/support/breakdowns.mjs';
import { result, send } from '../../__test__/support/service.mjs';
import { FAILING_USER, valueFor } from './users.mjs';

const FAULT_RATE = 0.02;
const KEYS = ['plan', 'theme'];

// The tests' reply with one failed flag leaves the others out, which would say that they are gone.
const { "one flag's EVALUATION_ERROR": _, ...shared } = breakdowns;
const faults = [
  ...Object.values(shared).map(({ intercept }) => intercept),
  (_request, _response, answer) => answer({ plan: result(false, { reason: 'EVALUATION_ERROR' }) }),
  (_, response) => send(response, 422, {}),
  (_request, _response, answer) => setTimeout(answer, Math.random() * 1000),
];
const counts = { requests: 0, faults: 0 };

function respond(body, response) {
  const answer = (failed) => {
    const flags = (body.keys ?? KEYS).map((key) => {
      const value = valueFor(key, body);
      return [key, result(value, { payload: { own: { value } } })];
    });
    send(response, 200, { flags: { ...Object.fromEntries(flags), ...failed } });
  };
  counts.requests++;
  if (body.userId === FAILING_USER.userId) return send(response, 500, {});
  // Rare, since each one stops a whole manager.
  const isLimited = Math.random() < 1 / 50_000;
  if (!isLimited && Math.random() >= FAULT_RATE) return answer();
  counts.faults++;
  if (isLimited) send(response, 429, {}, { 'retry-after': '0.1' });
  else faults[Math.floor(Math.random() * faults.length)]({ body }, response, answer);
}

const server = createServer((request, response) => {
  let text = '';
  request.setEncoding('utf8').on('data', (chunk) => (text += chunk));
  request.on('end', () => {
    // After a 404 the client tries the GET of older servers.
    if (request.method === 'POST') respond(JSON.parse(text), response);
    else send(response, 405, {});
  });
});
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('message', () => process.send(counts));
process.on('disconnect', () => process.exit());
