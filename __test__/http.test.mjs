import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Agent, createServer, get as httpGet } from 'node:http';
import { connect, createServer as createHttp2Server } from 'node:http2';
import { test } from 'node:test';
import express from 'express';
import express4 from 'express4';
import { createFlagsHandler, embedSnapshot, toNodeHandler } from 'halyard-flags/http';
import { flagFile, save } from './support/rules.mjs';
import { openEvents } from './support/serve.mjs';
import { listen, manage, result, send, startService } from './support/service.mjs';
import { sleep, until } from './support/wait.mjs';

const RULES = {
  beta: { defaultValue: false, rules: [{ match: { userId: 'user-1' }, value: true }] },
  secret: 'for the server',
};
const as = (id) => ({ authorization: id });
const byHeader = (request) => ({ userId: request.headers.get('authorization') });

async function serve(t, manager, options) {
  const handler = createFlagsHandler(manager, { keys: ['beta'], user: byHeader, ...options });
  const url = `http://127.0.0.1:${await listen(t, createServer(toNodeHandler(handler)))}/`;
  return { handler, url, get: (headers, init) => fetch(url, { headers, ...init }) };
}

test('only the listed keys leave, for the user that the server names', async (t) => {
  const { url, get } = await serve(t, manage(t, { flags: RULES }));
  assert.deepEqual(await (await get(as('user-1'))).json(), {
    flags: { beta: { enabled: true, value: true, payload: null, reason: 'TARGETING_MATCH' } },
  });
  const asked = await fetch(`${url}?userId=user-1&keys=secret`, { headers: as('user-2') });
  assert.deepEqual(await asked.json(), {
    flags: { beta: { enabled: false, value: false, payload: null, reason: 'DEFAULT' } },
  });
  assert.equal((await get({}, { method: 'POST', body: '{}' })).status, 405);
});

test('the ETag holds until the flags differ, and caching is private', async (t) => {
  const manager = manage(t, { flags: RULES });
  const { get } = await serve(t, manager);
  const first = await get(as('user-1'));
  const etag = first.headers.get('etag');
  assert.equal(first.headers.get('cache-control'), 'private, no-cache');
  assert.equal((await get(as('user-1'), { method: 'HEAD' })).headers.get('etag'), etag);
  const status = async (id, tag) => (await get({ ...as(id), 'if-none-match': tag })).status;
  assert.equal(await status('user-1', etag), 304);
  assert.equal(await status('user-1', `"other", W/${etag}`), 304);
  assert.equal(await status('user-2', etag), 200);
  manager.setOverride('beta', { value: false });
  assert.equal(await status('user-1', etag), 200);
});

test('`user` can refuse, and what it throws stays on the server', async (t) => {
  const errors = [];
  const { get } = await serve(t, manage(t, { flags: RULES }), {
    user(request) {
      if (request.headers.has('authorization')) throw new Error('the database is down');
      return new Response('sign in', { status: 401 });
    },
    onError: (error) => errors.push(error.message),
  });
  const [refused, failed] = [await get(), await get(as('user-1'))];
  assert.deepEqual([refused.status, await refused.text()], [401, 'sign in']);
  assert.deepEqual([failed.status, await failed.text()], [500, '']);
  assert.deepEqual(errors, ['the database is down']);
});

test("a source's failure gives the default and a code, and none of its message", async (t) => {
  const service = await startService(t);
  service.fail(400);
  const manager = service.manager({ defaults: { beta: true }, timeout: 60_000 });
  const { beta } = (await (await (await serve(t, manager)).get(as('user-1'))).json()).flags;
  assert.equal(beta.value, true);
  assert.deepEqual(beta.error, { code: 'HTTP_ERROR', message: 'the flag is unavailable' });
});

test('a bad option is named', (t) => {
  const manager = manage(t, { flags: RULES });
  const good = { keys: [], user: byHeader };
  for (const bad of [
    { keys: undefined },
    { keys: 'beta' },
    { user: undefined },
    { maxStreams: -1 },
  ]) {
    const message = new RegExp(`"${Object.keys(bad)[0]}"`);
    assert.throws(() => createFlagsHandler(manager, { ...good, ...bad }), {
      name: 'TypeError',
      message,
    });
  }
});

test('a stream pushes new rules without waiting for its interval, to those they change', async (t) => {
  const flagsFile = flagFile(t, RULES);
  const manager = manage(t, { flagsFile });
  const { url } = await serve(t, manager, { streamInterval: 3_600_000 });
  const [one, two] = [
    await openEvents(t, url, as('user-1')),
    await openEvents(t, url, as('user-2')),
  ];
  const values = ({ events }) => events.map((flags) => flags.beta.value);
  await until(() => one.events.length && two.events.length);
  save(flagsFile, {
    beta: { defaultValue: false, rules: [{ match: { userId: 'user-1' }, value: 'new' }] },
  });
  await until(() => one.events.length === 2);
  manager.setOverride('beta', { value: 'last' });
  await until(() => values(one).includes('last') && values(two).includes('last'));
  assert.deepEqual(values(one), [true, 'new', 'last']);
  assert.deepEqual(values(two), [false, 'last']);
});

test('a stream follows a remote source for its own user, even if their object is reused', async (t) => {
  const service = await startService(t, { beta: ({ userId }) => result(`old ${userId}`) });
  const reused = {};
  const user = (request) => Object.assign(reused, byHeader(request));
  const { url } = await serve(t, service.manager({ staleTime: 1, timeout: 60_000 }), {
    user,
    streamInterval: 10,
  });
  const [one, two] = [
    await openEvents(t, url, as('user-1')),
    await openEvents(t, url, as('user-2')),
  ];
  service.flags.beta = ({ userId }) => result(`new ${userId}`);
  await until(() => one.events.length > 1 && two.events.length > 1);
  assert.deepEqual(
    one.events.map((flags) => flags.beta.value),
    ['old user-1', 'new user-1'],
  );
  assert.deepEqual(
    two.events.map((flags) => flags.beta.value),
    ['old user-2', 'new user-2'],
  );
});

test("a source's failures do not make a stream ask it again before its interval", async (t) => {
  const service = await startService(t);
  service.intercept = (_, response) =>
    send(response, 400, {}, { 'x-request-id': `${service.requests.length}` });
  const manager = service.manager({ timeout: 60_000 });
  const { url } = await serve(t, manager, { streamInterval: 3_600_000 });
  const stream = await openEvents(t, url, as('user-1'));
  await until(() => stream.events.length);
  await manager.getFlag('beta', { userId: 'user-2' });
  await sleep(200);
  assert.deepEqual(
    service.bodies.map(({ userId }) => userId),
    ['user-1', 'user-2'],
  );
});

test('streams are bounded, and one that is left makes room', async (t) => {
  const { url, get } = await serve(t, manage(t, { flags: RULES }), { maxStreams: 2 });
  const streams = await Promise.all([1, 2, 3, 4].map(() => openEvents(t, url)));
  assert.deepEqual(streams.map(({ response }) => response.status).sort(), [200, 200, 503, 503]);
  const either = await get({ accept: 'text/event-stream, application/json' });
  assert.equal((await either.json()).flags.beta.enabled, false);
  streams.find(({ response }) => response.ok).close();
  await until(async () => (await openEvents(t, url)).response.ok);
});

test('a stream ends cleanly: by age, on close(), and with its manager', async (t) => {
  const aged = await openEvents(
    t,
    (await serve(t, manage(t, { flags: RULES }), { maxStreamAge: 50 })).url,
  );
  const { url, handler } = await serve(t, manage(t, { flags: RULES }));
  const closed = await openEvents(t, url);
  handler.close();
  const manager = manage(t, { flags: RULES });
  const orphan = await openEvents(t, (await serve(t, manager, { streamInterval: 10 })).url);
  manager.destroy();
  for (const stream of [aged, closed, orphan])
    assert.equal(await until(() => stream.ended), 'cleanly');
  assert.equal(orphan.events.length, 1);
  assert.equal((await openEvents(t, url)).response.status, 503);
});

test('after close(), no socket of a stream or of a poll keeps the server open', async (t) => {
  let release;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  let asked = 0;
  const handler = createFlagsHandler(manage(t, { flags: RULES }), {
    keys: ['beta'],
    user: () => (++asked > 1 ? held : undefined),
  });
  const server = createServer({ keepAliveTimeout: 3_600_000 }, toNodeHandler(handler));
  const url = `http://127.0.0.1:${await listen(t, server)}/`;
  const agent = new Agent({ keepAlive: true });
  const ask = (accept) => httpGet(url, { agent, headers: { accept } }, (answer) => answer.resume());
  await once(ask('text/event-stream'), 'response');
  ask('application/json');
  await until(() => asked === 2);
  let isClosed = false;
  handler.close();
  server.close(() => {
    isClosed = true;
  });
  release();
  await until(() => isClosed);
});

test('a stream over HTTP/2 causes no warning', async (t) => {
  const warned = t.mock.method(process, 'emitWarning', () => {});
  const handler = createFlagsHandler(manage(t, { flags: RULES }), { keys: [], user() {} });
  const port = await listen(t, createHttp2Server(toNodeHandler(handler)));
  const session = connect(`http://127.0.0.1:${port}`);
  const [headers] = await once(session.request({ accept: 'text/event-stream' }), 'response');
  session.destroy();
  assert.deepEqual([headers['content-type'], warned.mock.callCount()], ['text/event-stream', 0]);
});

test('a refusal is no user, and bare flags are no snapshot', async (t) => {
  const handler = createFlagsHandler(manage(t, { flags: RULES }), { keys: ['beta'], user() {} });
  await assert.rejects(handler.snapshot(new Response(null, { status: 401 })), /a Response/);
  assert.throws(() => embedSnapshot({ beta: result(true) }), /must be \{ flags \}/);
});

test('a client that left before its stream began holds no place', async (t) => {
  const handler = createFlagsHandler(manage(t, { flags: RULES }), {
    keys: [],
    user: byHeader,
    maxStreams: 1,
  });
  t.after(handler.close);
  const ask = (signal) =>
    handler(new Request('http://localhost', { headers: { accept: 'text/event-stream' }, signal }));
  assert.equal(await (await ask(AbortSignal.abort())).text(), '');
  await (await ask()).body.cancel();
  assert.equal((await ask()).status, 200);
  assert.equal((await ask()).status, 503);
});

test('nothing queues up for a client that does not read', async (t) => {
  const manager = manage(t, { flags: { beta: 0 } });
  const handler = createFlagsHandler(manager, {
    keys: ['beta'],
    user: byHeader,
    streamInterval: 1,
  });
  t.after(handler.close);
  const { body } = await handler(
    new Request('http://localhost', { headers: { accept: 'text/event-stream' } }),
  );
  for (let value = 1; value <= 5; value++) {
    const { hits } = manager.stats();
    await until(() => manager.stats().hits > hits + 1);
    manager.setOverride('beta', { value });
  }
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  const texts = [];
  (async () => {
    for (let read = await reader.read(); !read.done; read = await reader.read())
      texts.push(read.value);
  })();
  const values = () => texts.flatMap((text) => /"value":(\d)/.exec(text)?.[1] ?? []);
  await until(() => values().includes('5'));
  assert.deepEqual(values(), ['0', '5']);
});

for (const [name, create] of Object.entries({ 'Express 5': express, 'Express 4': express4 })) {
  test(`under ${name}, \`user\` sees what middleware found`, async (t) => {
    const urls = [];
    const handler = createFlagsHandler(manage(t, { flags: RULES }), {
      keys: ['beta'],
      user(request, incoming) {
        urls.push(request.url);
        return incoming.user;
      },
    });
    const app = create().use((request, response, next) => {
      request.user = { userId: 'user-1' };
      response.vary('Origin');
      next();
    });
    app.use('/flags', toNodeHandler(handler));
    const url = `http://127.0.0.1:${await listen(t, createServer(app))}/flags?a=1`;
    const response = await fetch(url);
    assert.equal((await response.json()).flags.beta.enabled, true);
    assert.match(response.headers.get('vary'), /Origin.*Cookie/);
    assert.deepEqual(urls, [url]);
  });
}

test('an embedded value stays text', () => {
  const flags = { text: result("</script><!--<script>$&$'\u2028") };
  const html = '<head>SLOT</head>'.replace('SLOT', embedSnapshot({ flags }));
  const [, json] = /^<head><script [^<]*?>([^<]*)<\/script><\/head>$/.exec(html);
  assert.deepEqual(JSON.parse(json), { flags });
});
