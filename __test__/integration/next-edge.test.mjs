// The Edge runtime of Next.js, from the tarball.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { checkUsers, EDGE_OPTIONS } from '../support/edge.mjs';
import { buildNext, replaceApp, serveStandalone } from '../support/next.mjs';
import { installExample } from '../support/package.mjs';
import { startService } from '../support/service.mjs';

const APP = {
  'next.config.mjs': "export default { output: 'standalone' };",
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
  'app/mine/route.js': `
    import { flags } from '../../flags';
    export const runtime = 'edge';
    export const GET = async () => Response.json([EdgeRuntime, (await flags.forRequest()).getValue('who')]);`,
  'middleware.js': `
    import { flags } from './flags';
    export const middleware = flags.proxy(async () =>
      Response.json([EdgeRuntime, (await flags.forRequest()).getValue('who')]));
    export const config = { matcher: '/middleware' };`,
};

test('the Edge runtime of Next.js', async (t) => {
  const app = await installExample(t, 'next');
  for (const bundler of ['turbopack', 'webpack']) {
    await t.test(bundler, async (t) => {
      replaceApp(app, APP);
      assert.doesNotMatch(await buildNext(app, bundler), /halyard/i);
      const service = await startService(t);
      const { url } = await serveStandalone(t, app, { SERVICE: service.url });
      await checkUsers(t, service, `${url}/who`);

      await t.test('forRequest works in a route and in middleware', async () => {
        for (const path of ['/mine', '/middleware']) {
          const response = await fetch(url + path, { headers: { 'x-user': 'user-1' } });
          assert.deepEqual(await response.json(), ['edge-runtime', 'back user-1']);
        }
      });
    });
  }
});
