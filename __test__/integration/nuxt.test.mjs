// The recipe of docs/guides/vue.md, from the tarball.
import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { launch, openPage } from '../support/browser.mjs';
import { filesOf } from '../support/docs.mjs';
import { scratch } from '../support/files.mjs';
import { installWithTarball, run, startCommand, writeFiles } from '../support/package.mjs';
import { flagFile, onFor, save } from '../support/rules.mjs';
import { freePort } from '../support/service.mjs';

const APP = {
  ...filesOf('docs/guides/vue.md'),
  'nuxt.config.ts':
    "export default { compatibilityDate: '2026-01-01', telemetry: false, devtools: { enabled: false }, sourcemap: false };",
  'app/app.vue': `<script setup>
    import { mountToolbar } from 'halyard-flags/toolbar';
    import { useFlag, useFlags } from 'halyard-flags/vue';
    const checkout = useFlag('new-checkout');
    const flags = useFlags();
    onMounted(() => mountToolbar(flags));
    </script>
    <template><h1>{{ checkout.on ? 'New' : 'Old' }}</h1><small><ClientOnly>{{ $flags.connection }}</ClientOnly></small></template>`,
};

test('Nuxt renders each user their flags, hydrates, and follows changes', async (t) => {
  const [app, browser] = await Promise.all([
    installWithTarball(t, '__test__/integration/nuxt'),
    launch(t),
  ]);
  writeFiles(app, APP);
  // Nuxt needs a newer Node than Halyard does.
  const node = join(app, 'node_modules/.bin/node');
  const offline = { NUXT_TELEMETRY_DISABLED: '1', NUXT_IGNORE_UPDATE_CHECK: '1', CI: '1' };
  await run(app, node, ['node_modules/nuxt/bin/nuxt.mjs', 'build'], offline);
  const shipped = scratch(t);
  cpSync(join(app, '.output'), shipped, { recursive: true, verbatimSymlinks: true });

  const FLAGS_FILE = flagFile(t, { 'new-checkout': onFor({ userId: 'user-1' }) });
  const PORT = String(await freePort());
  const server = startCommand(t, shipped, node, ['server/index.mjs'], {
    FLAGS_FILE,
    PORT,
    HOST: '127.0.0.1',
  });
  await server.printed(/Listening/);
  const url = `http://127.0.0.1:${PORT}`;
  const visits = Array.from({ length: 20 }, async (_, at) => {
    const html = await (await fetch(url, { headers: { cookie: `user=user-${at % 2}` } })).text();
    assert.equal(/<h1>(\w+)/.exec(html)[1], at % 2 ? 'New' : 'Old');
  });
  await Promise.all(visits);

  const page = await openPage(t, browser, 'h1');
  await page.signIn(url, 'user-1');
  await page.goto(url);
  await page.shows('live', 'small');
  save(FLAGS_FILE, { 'new-checkout': false });
  await page.shows('Old');
  assert.deepEqual(await page.shown(), ['New', 'Old']);
  await page.locator('summary').click();
  await page.getByRole('checkbox').check();
  await page.shows('New');
  assert.deepEqual(page.complaints, []);
  assert.doesNotMatch(server.output, /halyard/);
});
