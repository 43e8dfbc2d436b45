// A server-rendered Vue app. After `npm run build`: node examples/vue/server.mjs
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import express from 'express';
import { createServerFlagsManager } from 'halyard-flags';
import { createFlagsHandler, embedSnapshot, toNodeHandler } from 'halyard-flags/http';
import { renderToString } from 'vue/server-renderer';
import { createMemoryHistory } from 'vue-router';
import { createApp } from './app.mjs';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Stands in for a session. A real app must not believe a cookie that is not signed. */
const userOf = (request) => ({
  userId: /(?:^|; )user=([\w-]+)/.exec(request.headers.cookie ?? '')?.[1] ?? 'user-1',
});

const manager = createServerFlagsManager({
  flagsFile: process.env.FLAGS_FILE ?? here('flags.json'),
});
const flags = createFlagsHandler(manager, {
  keys: ['new-dashboard', 'max-upload-mb', 'reports'],
  user: (_, request) => userOf(request),
});

const { outputFiles } = await build({
  entryPoints: [here('browser.mjs')],
  bundle: true,
  format: 'esm',
  write: false,
  // Leaves out this repository's tsconfig.json, so that the built package is bundled.
  tsconfigRaw: {},
  define: {
    __VUE_OPTIONS_API__: 'true',
    __VUE_PROD_DEVTOOLS__: 'false',
    __VUE_PROD_HYDRATION_MISMATCH_DETAILS__: 'true',
  },
});

const site = express();
site.get('/browser.js', (_, response) => response.type('js').send(outputFiles[0].text));
site.get('/api/flags', toNodeHandler(flags));
site.post('/sign-in/:id', (request, response) => {
  response.cookie('user', request.params.id, { sameSite: 'lax' }).sendStatus(204);
});
site.get(['/', '/reports'], async (request, response) => {
  const user = userOf(request);
  const snapshot = await flags.snapshot(user);
  const { app, router } = createApp({
    history: createMemoryHistory(),
    snapshot,
    user: user.userId,
  });
  await router.push(request.url);
  const route = router.currentRoute.value;
  if (route.redirectedFrom) return response.redirect(route.fullPath);
  response.set('cache-control', 'private, no-store').send(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Halyard with Vue</title>
<link rel="icon" href="data:,">
<script type="module" src="/browser.js"></script>
${embedSnapshot(snapshot)}
<div id="app" data-user="${user.userId}">${await renderToString(app)}</div>`);
});

const server = site.listen(process.env.PORT ?? 3000, '127.0.0.1', (error) => {
  if (error) throw error;
  console.log(`Open http://127.0.0.1:${server.address().port} and edit examples/vue/flags.json`);
});
