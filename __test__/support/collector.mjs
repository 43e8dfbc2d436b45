// An event collector on loopback that has the limits and the error replies of Databuddy's.
import { createServer } from 'node:http';
import { Databuddy } from 'halyard-flags';
import { listen, send } from './service.mjs';

const LENGTHS = {
  name: 256,
  eventId: 512,
  namespace: 64,
  source: 64,
  anonymousId: 256,
  sessionId: 256,
  profileId: 128,
  websiteId: 255,
};

/** Answers as the collector does. Its own codes begin with `basket.`, and come with advice. */
export function refuse(response, status, code, advice) {
  const error = 'refused';
  send(response, status, {
    success: false,
    status: 'error',
    error,
    message: error,
    code,
    ...advice,
  });
}

function isValidIdentity({ profileId, anonymousId = '', websiteId, traits = {} }) {
  const fits = ([key, value]) => key !== '' && (typeof value !== 'string' || value.length <= 255);
  return (
    profileId?.length <= 128 &&
    anonymousId.length <= 128 &&
    websiteId?.length <= 255 &&
    Object.entries(traits).every(fits)
  );
}

function isValid(event) {
  const keys = Object.keys(event.properties ?? {});
  const fits = ([field, most]) =>
    typeof (event[field] ?? '') === 'string' && (event[field] ?? '').length <= most;
  return (
    event.name &&
    !Object.values(event).includes(null) &&
    Object.entries(LENGTHS).every(fits) &&
    keys.length <= 50 &&
    keys.every((key) => key.length <= 128) &&
    JSON.stringify(event.properties ?? {}).length <= 32_768 &&
    event.timestamp >= Date.UTC(2000, 0) &&
    event.timestamp <= Date.now() + 3_600_000
  );
}

/**
 * `collector.events` are those accepted, once for each id. While it is set,
 * `collector.intercept(response, accept, events)` takes requests over; `accept` stores without answering.
 */
export async function startCollector(t) {
  const seen = new Set();
  const collector = {
    requests: [],
    events: [],
    /** Requests that broke a limit. */
    refused: 0,
    intercept: undefined,
    fail(status, body = {}) {
      collector.intercept = (response) => send(response, status, body);
    },
    /** A client that keeps what it logs as errors in `losses`. */
    client(config) {
      const losses = [];
      const logger = {
        debug() {},
        info() {},
        warn() {},
        error: (message, data) => losses.push({ message, ...data }),
      };
      const client = new Databuddy({ apiKey: 'secret', apiUrl: collector.url, logger, ...config });
      return Object.assign(client, { losses });
    },
  };
  const server = createServer(async (request, response) => {
    const chunks = await request.toArray().catch(() => undefined);
    if (!chunks) return;
    const bytes = Buffer.concat(chunks);
    const body = JSON.parse(bytes);
    collector.requests.push({ path: request.url, headers: request.headers, body });
    const events = request.url === '/track' ? [body].flat() : [];
    const isTooLarge = bytes.length > 2 ** 20 || String(bytes).length > 1_000_000;
    const isWellFormed =
      request.url === '/track'
        ? events.length <= 100 && events.every(isValid)
        : isValidIdentity(body);
    if (isTooLarge || !isWellFormed) {
      collector.refused++;
      return isTooLarge
        ? refuse(response, 413, 'basket.TRACK_PAYLOAD_TOO_LARGE')
        : refuse(response, 400, 'basket.INVALID_EVENT_SCHEMA');
    }
    const accept = () => {
      collector.events.push(...events.filter(({ eventId }) => !eventId || !seen.has(eventId)));
      for (const { eventId } of events) seen.add(eventId);
      return () => send(response, 200, { status: 'success', count: events.length });
    };
    if (collector.intercept) collector.intercept(response, accept, events);
    else accept()();
  });
  collector.url = `http://127.0.0.1:${await listen(t, server)}`;
  return collector;
}
