// Next.js beyond the example, with the packages as a release has them.
import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { root } from '../support/files.mjs';
import { buildNext, replaceApp, serveDev, serveStandalone } from '../support/next.mjs';
import { checkTypes, installCopy, npm, packRelease, run, writeFiles } from '../support/package.mjs';
import { result, startService } from '../support/service.mjs';
import { until } from '../support/wait.mjs';

const flagsModule = (edit, extra = '') => `
  import { createFlags } from 'halyard-flags/next';
  export const edit = ${edit};
  export const flags = createFlags(
    { clientId: process.env.CLIENT, apiUrl: process.env.SERVICE, timeout: 60_000, onError() {}, ${extra} },
    { user: ({ headers }) => ({ userId: headers.get('x-user') }), anonymousId: true },
  );
  export async function report() {
    const [first, second] = [await flags.forRequest(), await flags.forRequest()];
    globalThis.managers ??= new Set();
    globalThis.managers.add(flags.manager);
    return [edit, first.getValue('who'), first === second, globalThis.managers.size].join();
  }`;

const APP = {
  'next.config.mjs':
    "export default { output: 'standalone', cacheComponents: true, partialPrefetching: true };",
  'flags.js': flagsModule(0),
  'proxy.js': `
    import { NextResponse } from 'next/server';
    import { flags, report } from './flags';
    export const proxy = flags.proxy(async (request) => {
      const { nextUrl } = request;
      if (nextUrl.pathname === '/renewed') {
        request.cookies.set('session', 'renewed');
        return NextResponse.rewrite(new URL('/cookie', nextUrl), { request });
      }
      if (nextUrl.pathname === '/proxy') return new Response(await report());
      const headers = { 'x-visitor': (await flags.user()).anonymousId };
      return NextResponse.rewrite(new URL('/cookie', nextUrl), { headers });
    });
    export const config = { matcher: ['/proxy', '/rewritten', '/renewed'] };`,
  'app/cookie/route.js': "export const GET = ({ headers }) => new Response(headers.get('cookie'));",
  'app/layout.jsx': 'export default ({ children }) => <html><body>{children}</body></html>;',
  'app/page.jsx': `
    import { Suspense } from 'react';
    import { report } from '../flags';
    const Report = async () => <output>{await report()}</output>;
    export default () => <Suspense><Report /></Suspense>;`,
  'app/route/route.js': `
    import { report } from '../../flags';
    export const GET = async () => new Response(await report());`,
  'app/refresh/route.js': `
    import { flags } from '../../flags';
    export async function GET() {
      await flags.user();
      return Response.json(flags.manager.isOn('who', { userId: 'later' }));
    }`,
  'app/flags/route.js': `
    import { flags } from '../../flags';
    export const GET = flags.handler({ keys: ['who'] });
    export const POST = () => Response.json(process.listenerCount('SIGTERM'));`,
  'app/pending/route.js': 'export const POST = () => Response.json(globalThis.pending);',
  // How a serverless platform hands Next.js its waitUntil.
  'platform.cjs': `
    globalThis.pending = 0;
    const waitUntil = (work) => (pending++, work.finally(() => pending--));
    globalThis[Symbol.for('@next/request-context')] = { get: () => ({ waitUntil }) };`,
};

async function reportOf(url, user) {
  const text = await (await fetch(url, { headers: { 'x-user': user, dnt: '1' } })).text();
  return /<output>(.*?)</.exec(text)?.[1] ?? text;
}

test('Next.js', async (t) => {
  const [app, tarballs] = await Promise.all([installCopy(t, 'examples/next'), packRelease(t)]);
  await npm(app, ['install', ...tarballs]);
  async function start(t, serve, env) {
    const service = await startService(t, { who: (body) => result(body.userId) });
    const { url } = await serve(t, app, { CLIENT: 'test', SERVICE: service.url, ...env });
    return { service, url };
  }

  for (const bundler of ['turbopack', 'webpack']) {
    await t.test(`${bundler}, with cache components and no options at build time`, async (t) => {
      replaceApp(app, APP);
      assert.doesNotMatch(await buildNext(app, bundler), /warning/i);
      const NODE_OPTIONS = `--require ${join(app, 'platform.cjs')}`;
      const { service, url } = await start(t, serveStandalone, { NODE_OPTIONS });

      await t.test('a page, a route and the proxy share one manager', async () => {
        for (const path of ['/', '/route', '/proxy']) {
          for (const user of ['user-1', 'user-2']) {
            assert.equal(await reportOf(url + path, user), `0,${user},true,1`);
          }
        }
        assert.equal(service.requests.length, 2);
      });

      await t.test("the proxy and what it rewrites to have a new visitor's id", async () => {
        const response = await fetch(`${url}/rewritten`, {
          headers: { cookie: 'own=a=b%; did=1' },
        });
        const [did, session] = response.headers.getSetCookie().map((text) => text.split(';')[0]);
        assert.equal(`did=${response.headers.get('x-visitor')}`, did);
        assert.equal(await response.text(), `own=a=b%; ${did}; ${session}`);
      });

      await t.test("the browser's route is dynamic", async () => {
        for (const user of ['user-1', 'user-2']) {
          assert.equal(JSON.parse(await reportOf(`${url}/flags`, user)).flags.who.value, user);
        }
      });

      await t.test('a proxy that sets a cookie of its own keeps the ids', async () => {
        assert.match(await (await fetch(`${url}/renewed`)).text(), /did=anon_.*session=renewed/);
      });

      await t.test('the platform is kept waiting for background work', async () => {
        const pending = async () => (await fetch(`${url}/pending`, { method: 'POST' })).json();
        await until(async () => (await pending()) === 0);
        const release = service.hold();
        assert.equal(await (await fetch(`${url}/refresh`)).json(), false);
        await until(() => service.requests.length === 3);
        assert.ok((await pending()) > 0);
        release();
        await until(async () => (await pending()) === 0);
      });
    });

    const misuses = {
      'a client component': {
        'app/page.jsx': `'use client';
          import { flags } from '../flags';
          export default () => typeof flags;`,
      },
    };
    for (const [where, files] of Object.entries(misuses)) {
      await t.test(`${bundler} refuses an import from ${where} with our error`, async () => {
        const shared = Object.entries(APP).filter(([name]) => /flags|layout/.test(name));
        replaceApp(app, {
          'next.config.mjs': 'export default {};',
          ...Object.fromEntries(shared),
          ...files,
        });
        await assert.rejects(buildNext(app, bundler), ({ message }) => {
          assert.match(message, /halyard-flags runs only on servers/);
          assert.match(message, new RegExp(Object.keys(files)[0]));
          assert.doesNotMatch(message, /with \d+ errors|node:|next\/headers/);
          return true;
        });
      });
    }
  }

  await t.test('hot reloads keep the manager until its options change', async (t) => {
    replaceApp(app, APP);
    const { url } = await start(t, serveDev);
    async function reload(edit, managers, extra) {
      writeFiles(app, { 'flags.js': flagsModule(edit, extra) });
      for (const path of ['/', '/proxy']) {
        const isNew = async () => (await reportOf(url + path, 'user-1')).startsWith(`${edit},`);
        await until(isNew, 120_000);
        assert.equal(await reportOf(url + path, 'user-1'), `${edit},user-1,true,${managers}`);
      }
    }
    const listeners = new Set();
    for (const edit of [0, 1, 2, 3]) {
      await reload(edit, 1);
      await reportOf(`${url}/flags`, 'user-1');
      listeners.add(await (await fetch(`${url}/flags`, { method: 'POST' })).json());
    }
    assert.equal(listeners.size, 1);
    await reload(4, 2, 'cacheTtl: 1000');
  });

  await t.test('the entry point loads outside a bundle', async () => {
    const script = `import('halyard-flags/next').then(({ createFlags }) => {
      const config = { flags: { a: 1 } };
      const { manager } = require('halyard-flags/next').createFlags(config);
      console.log(manager.getValue('a'), manager === createFlags(config).manager);
      manager.destroy();
      console.log(createFlags(config).manager.getValue('a'));
    })`;
    assert.equal((await run(app, process.execPath, ['-e', script])).stdout, '1 true\n1\n');
  });

  await t.test("the sources and the published types agree with Next.js's own", async () => {
    replaceApp(app, {
      'use.ts': `
        import { createFlags } from 'halyard-flags/next';
        import type { NextProxy } from 'next/server';
        const flags = createFlags(
          { flags: {}, defaults: { limit: 1 } },
          { user: ({ cookies }) => ({ userId: cookies.get('user')?.value }) },
        );
        flags.proxy((request) => void request.nextUrl) satisfies NextProxy;
        (await flags.forRequest()).getValue('limit') satisfies number;
        // @ts-expect-error
        (await flags.forRequest()).isOn('limt');
        // @ts-expect-error
        createFlags({ flags: {} }, { user: ({ cookies }) => cookies.nothing });`,
    });
    cpSync(join(root, 'js'), join(app, 'js'), { recursive: true });
    await checkTypes(app, ['use.ts', 'js/next/index.ts'], { module: 'preserve' });
  });
});
