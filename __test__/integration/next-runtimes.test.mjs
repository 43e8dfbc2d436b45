// The Edge runtime and the Pages Router, in Next.js 16 and 15, from the tarball.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { checkUsers, EDGE_OPTIONS } from '../support/edge.mjs';
import { buildNext, replaceApp, serveStandalone } from '../support/next.mjs';
import { installExample, npm } from '../support/package.mjs';
import { startService } from '../support/service.mjs';

const APP = {
  'next.config.mjs':
    "export default { output: 'standalone', typescript: { ignoreBuildErrors: true } };",
  'flags.js': `
    import { createFlags } from 'halyard-flags/next';
    export const flags = createFlags(
      { ...${JSON.stringify(EDGE_OPTIONS)}, apiUrl: process.env.SERVICE, onError() {} },
      { user: ({ headers }) => ({ userId: headers.get('x-user') }), anonymousId: true },
    );`,
  'app/who/route.js': `
    import { flags } from '../../flags';
    export const runtime = 'edge';
    // It must not make Next.js keep the service's replies.
    export const fetchCache = 'force-cache';
    export const GET = async ({ nextUrl }) =>
      Response.json(await flags.manager.getFlag('who', { userId: nextUrl.searchParams.get('user') }));`,
  'pages/api/mine.js': `
    import { flags } from '../../flags';
    export default async (req, res) => {
      const [first, second] = [await flags.forRequest(req), await flags.forRequest(req)];
      res.json([first === second, first.getValue('who'), await flags.forRequest().catch((error) => error.message)]);
    };`,
  'pages/props.jsx': `
    import { flags } from '../flags';
    export const getServerSideProps = async ({ req }) => ({ props: { who: (await flags.forRequest(req)).getValue('who') } });
    export default ({ who }) => <output>{who}</output>;`,
  'app/node/route.js': `
    import { flags } from '../../flags';
    export const GET = flags.handler({ keys: ['who'] });`,
  'app/mine/route.js': `
    import { flags } from '../../flags';
    export const runtime = 'edge';
    export const GET = async () => Response.json([EdgeRuntime, (await flags.forRequest()).getValue('who')]);`,
  'middleware.ts': `
    import { flags } from './flags';
    export const middleware = flags.proxy(async () =>
      Response.json([EdgeRuntime, (await flags.forRequest()).getValue('who')]));
    export const config = { matcher: '/middleware' };`,
};

test('Next.js', async (t) => {
  const app = await installExample(t, 'next');
  for (const [version, bundler] of [
    [16, 'turbopack'],
    [15, 'webpack'],
  ]) {
    await t.test(`${version}, with ${bundler}`, async (t) => {
      if (version === 15) await npm(app, ['install', 'next@15.5.31']);
      replaceApp(app, APP);
      assert.doesNotMatch(await buildNext(app, bundler), /halyard/i);
      const service = await startService(t);
      const server = await serveStandalone(t, app, { SERVICE: service.url });
      const { url } = server;
      await checkUsers(t, service, `${url}/who`);

      await t.test('the Pages Router and the handler give each user their own', async () => {
        const visits = Array.from({ length: 10 }, async (_, at) => {
          const get = (path) => fetch(url + path, { headers: { 'x-user': `user-${at}` } });
          const [isOneSet, who, withoutRequest] = await (await get('/api/mine')).json();
          assert.deepEqual([isOneSet, who], [true, `back user-${at}`]);
          assert.match(withoutRequest, /flags\.forRequest\(req\)/);
          assert.ok((await (await get('/props')).text()).includes(`<output>${who}<`));
          assert.equal((await (await get('/node')).json()).flags.who.value, who);
        });
        await Promise.all(visits);
        assert.doesNotMatch(server.output, /WebAssembly/);
      });

      await t.test('forRequest works in a route and in middleware', async () => {
        for (const path of ['/mine', '/middleware']) {
          const response = await fetch(url + path, { headers: { 'x-user': 'user-1' } });
          assert.deepEqual(await response.json(), ['edge-runtime', 'back user-1']);
        }
      });
    });
  }
});
