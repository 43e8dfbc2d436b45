import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { describe, test } from 'node:test';
import express5 from 'express';
import express4 from 'express4';
import { flagsMiddleware, requireFlag } from 'halyard-flags/express';
import { getTrackingIds } from 'halyard-flags/identity';
import { createTestFlags } from 'halyard-flags/testing';
import { listen, manage, result, startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

const user = (req) => ({ userId: req.get('x-user') });
const whoami = (body) => result(body.userId ?? 'nobody');

for (const [name, express] of Object.entries({ 'Express 4': express4, 'Express 5': express5 })) {
  /** `/` answers with what `read` gives. */
  async function serve(t, middleware, read, routes = () => {}) {
    const app = express().use(middleware);
    app.get('/', async (req, res) => res.json(await read(req)));
    routes(app);
    app.use((error, _req, res, _next) => res.status(500).send(error.message));
    const url = `http://127.0.0.1:${await listen(t, createServer(app))}`;
    const get = (path, headers) => fetch(url + path, { headers });
    return { get, json: async (headers) => (await get('/', headers)).json() };
  }

  describe(name, () => {
    test("200 interleaved requests each get their own user's flags", async (t) => {
      const service = await startService(t, { a: whoami, b: whoami });
      const held = [];
      service.intercept = (_request, _response, answer) => held.push(answer);
      const middleware = flagsMiddleware(service.manager({ timeout: 60_000 }), {
        user: async (req) => user(req),
      });
      const { json } = await serve(t, middleware, async ({ flags }) => [
        (await flags.getFlag('a')).value,
        await flags.getValue('b', ''),
        (await flags.all()).getValue('a'),
      ]);
      const users = Array.from({ length: 200 }, (_, at) => `user-${at}`);
      const replies = Promise.all(users.map((id) => json({ 'x-user': id })));
      await until(() => held.length === 200);
      service.intercept = undefined;
      for (const answer of held.reverse()) answer();
      assert.deepEqual(
        await replies,
        users.map((id) => [id, id, id]),
      );
    });

    test('nothing is asked until a read, and then the user only once', async (t) => {
      const service = await startService(t, { a: true, b: false });
      const asked = t.mock.fn(user);
      const { get, json } = await serve(
        t,
        flagsMiddleware(service.manager(), { user: asked }),
        ({ flags }) => Promise.all([flags.isEnabled('a'), flags.isEnabled('b')]),
        (app) => app.get('/health', (_req, res) => res.end()),
      );
      assert.deepEqual((await get('/health')).headers.getSetCookie(), []);
      assert.deepEqual([asked.mock.callCount(), service.requests.length], [0, 0]);
      assert.deepEqual(await json({ 'x-user': 'user-1' }), [true, false]);
      assert.equal(asked.mock.callCount(), 1);
      assert.deepEqual(service.bodies, [{ clientId: 'test', keys: ['a', 'b'], userId: 'user-1' }]);
    });

    test('all() is one set for the whole request', async (t) => {
      const manager = manage(t, { flags: { a: 1 } });
      const { json } = await serve(t, flagsMiddleware(manager), async ({ flags }) => {
        const before = (await flags.all()).getValue('a');
        manager.setOverride('a', { value: 2 });
        return [before, (await flags.all()).getValue('a')];
      });
      assert.deepEqual(await json(), [1, 1]);
      assert.deepEqual(await json(), [2, 2]);
    });

    test("getValue falls back as the manager's does", async (t) => {
      const flags = { n: 5, off: false, unmatched: { defaultValue: false, rules: [] }, list: [1] };
      const keys = [...Object.keys(flags), 'missing', 'declared', ''];
      const fallbacks = [undefined, null, true, 7, 'text', [], {}];
      const cases = keys.flatMap((key) => fallbacks.map((fallback) => [key, fallback]));
      for (const state of [{}, { disabled: true }, { isPending: true }]) {
        const manager = manage(t, { flags, defaults: { declared: 3, n: 1 }, ...state });
        const { json } = await serve(t, flagsMiddleware(manager), (req) =>
          Promise.all(cases.map((args) => req.flags.getValue(...args))),
        );
        assert.deepEqual(
          await json(),
          cases.map((args) => manager.getValue(...args)),
        );
      }
    });

    test("getValue gives a service's false, also with no cache, and exposes only what it gives", async (t) => {
      const service = await startService(t, {
        payments: () => result(false, { reason: 'DEFAULT' }),
        n: 5,
      });
      const exposed = [];
      const manager = service.manager({
        maxCacheSize: 0,
        onExposure: ({ key }) => exposed.push(key),
      });
      const { json } = await serve(t, flagsMiddleware(manager), async ({ flags }) => [
        await flags.getValue('payments', true),
        await flags.getValue('n', 'text'),
      ]);
      assert.deepEqual([await json(), exposed], [[false, 'text'], ['payments']]);
    });

    test('getValue works with the managers of tests: always, and a stand-in', async (t) => {
      const standIn = { forUser() {}, getFlag: async () => result('any') };
      for (const manager of [createTestFlags({}, { always: { string: 'any' } }), standIn]) {
        const { json } = await serve(t, flagsMiddleware(manager), async ({ flags }) => [
          await flags.getValue('a', 'mine'),
          await flags.getValue('a', 5),
        ]);
        assert.deepEqual(await json(), ['any', 5]);
      }
    });

    test('a failing service gives defaults', async (t) => {
      const service = await startService(t);
      service.fail(400);
      const middleware = flagsMiddleware(service.manager({ defaults: { a: true } }));
      const { json } = await serve(t, middleware, async ({ flags }) => [
        await flags.isEnabled('a'),
        await flags.getValue('b', 4),
      ]);
      assert.deepEqual(await json(), [true, 4]);
    });

    test("a failing user callback gives defaults, not the default user's flags", async (t) => {
      const warn = t.mock.method(console, 'warn', () => {});
      const throws = (req) => req.session.user;
      for (const user of [throws, async (req) => throws(req)]) {
        const manager = manage(t, { flags: { a: true }, user: { userId: 'admin' } });
        const { json } = await serve(t, flagsMiddleware(manager, { user }), async ({ flags }) => [
          (await flags.getFlag('a')).error.code,
          (await flags.all()).isOn('a'),
        ]);
        assert.deepEqual(await json(), ['INVALID_CONTEXT', false]);
        await json();
      }
      assert.equal(warn.mock.callCount(), 2);
    });

    test('requireFlag guards routes and routers', async (t) => {
      const beta = { defaultValue: false, rules: [{ match: { userId: 'user-1' }, value: true }] };
      const middleware = flagsMiddleware(manage(t, { flags: { beta } }), { user });
      const inside = (_req, res) => res.send('inside');
      const guard = (otherwise) => requireFlag('beta', { otherwise });
      const forbid = (_req, res) => res.sendStatus(403);
      const { get } = await serve(t, middleware, undefined, (app) => {
        app.get('/route', guard(), inside);
        app.use('/router', guard(), express.Router().get('/page', inside));
        app.get('/own', guard(forbid), inside);
        app.get('/rejects', guard(Promise.reject.bind(Promise, undefined)), inside);
      });
      const statuses = (id) =>
        Promise.all(
          ['/route', '/router/page', '/own', '/rejects'].map(
            async (path) => (await get(path, { 'x-user': id })).status,
          ),
        );
      assert.deepEqual(await statuses('user-1'), [200, 200, 200, 200]);
      assert.deepEqual(await statuses('user-2'), [404, 404, 403, 500]);
    });

    test('requireFlag without the middleware says so', async (t) => {
      const { get } = await serve(t, requireFlag('beta'));
      assert.match(await (await get('/')).text(), /needs app\.use\(flagsMiddleware/);
    });

    test('a visitor is the same user from the first request on', async (t) => {
      const service = await startService(t, { a: whoami });
      const setsCookie = (_req, res, next) => {
        res.cookie('theme', 'dark');
        next();
      };
      const anonymousId = { optOut: (req) => req.get('x-consent') === 'no' };
      const { get, json } = await serve(
        t,
        [setsCookie, flagsMiddleware(service.manager(), { user, anonymousId })],
        async (req) => [await req.flags.getValue('a'), getTrackingIds(req).anonymousId],
      );
      const first = await get('/');
      const cookies = first.headers.getSetCookie().map((text) => text.split(';')[0]);
      const [id, tracked] = await first.json();
      assert.equal(tracked, id);
      assert.deepEqual(cookies.slice(0, 2), ['theme=dark', `did=${id}`]);
      const cookie = cookies.join('; ');
      assert.deepEqual(await json({ cookie }), [id, id]);
      assert.deepEqual(await json({ cookie, 'x-user': 'user-1' }), ['user-1', id]);

      for (const refusal of [{ 'x-consent': 'no' }, { 'sec-gpc': '1' }]) {
        const response = await get('/', { cookie, ...refusal });
        assert.deepEqual(response.headers.getSetCookie(), ['theme=dark; Path=/']);
        assert.deepEqual(await response.json(), ['nobody', null]);
      }
    });

    test("a visitor's id is added to a user whose fields are getters", async (t) => {
      const service = await startService(t, { a: whoami });
      class Model {
        get userId() {
          return 'user-1';
        }
      }
      const options = { user: () => new Model(), anonymousId: true };
      const middleware = flagsMiddleware(service.manager(), options);
      const { json } = await serve(t, middleware, (req) => req.flags.getValue('a'));
      assert.equal(await json(), 'user-1');
    });
  });
}

test('a bad argument is named at once', (t) => {
  const manager = manage(t, { flags: {} });
  assert.throws(() => flagsMiddleware({ flags: {} }), /expected a flags manager/);
  assert.throws(() => flagsMiddleware(manager, { user: {} }), /"user" must be a function/);
  assert.throws(() => flagsMiddleware(manager, { anonymousId: 'id' }), /"anonymousId" must/);
  assert.throws(() => flagsMiddleware(manager, { anonymousId: { domain: 'a b' } }), /"domain"/);
  assert.throws(() => requireFlag(), /expected a flag's key/);
});

test('a visitor who opted out is not read as the default user', async (t) => {
  const mine = { defaultValue: false, rules: [{ match: { userId: 'default' }, value: true }] };
  const manager = manage(t, { flags: { mine }, user: { userId: 'default' } });
  const request = { headers: { dnt: '1' } };
  flagsMiddleware(manager, { anonymousId: true })(request, {}, () => {});
  assert.equal(await request.flags.isEnabled('mine'), false);
  assert.throws(() => flagsMiddleware(manager, { anonymousId: true, optOut() {} }), /"optOut"/);
});
