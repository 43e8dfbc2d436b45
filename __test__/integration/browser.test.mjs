import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { build } from 'esbuild';
import express from 'express';
import { createFlagsHandler, embedSnapshot, toNodeHandler } from 'halyard-flags/http';
import { createElement } from 'react';
import { renderToString } from 'react-dom/server';
import { launch, openPage } from '../support/browser.mjs';
import { root } from '../support/files.mjs';
import { startNginx } from '../support/nginx.mjs';
import { save } from '../support/rules.mjs';
import { startExample, startServe } from '../support/serve.mjs';
import { listen, manage } from '../support/service.mjs';
import { until } from '../support/wait.mjs';
import { App } from './pages/react-app.mjs';

// Development builds, which report every mismatch and in which StrictMode doubles.
const { outputFiles } = await build({
  entryPoints: [join(root, '__test__/integration/pages/main.mjs')],
  bundle: true,
  write: false,
  tsconfigRaw: {},
  define: {
    __VUE_OPTIONS_API__: 'true',
    __VUE_PROD_DEVTOOLS__: 'false',
    __VUE_PROD_HYDRATION_MISMATCH_DETAILS__: 'true',
  },
});

/** The flag `name` is the user's id. `/` is an empty page, and `/rendered` has React's markup. */
async function startSite(t) {
  const rules = ['user-1', 'user-2'].map((userId) => ({ match: { userId }, value: userId }));
  const manager = manage(t, { flags: { name: { defaultValue: false, rules } } });
  const site = { manager, user: 'user-1', requests: 0, open: 0, statuses: [], tokens: [] };
  async function user() {
    await site.held;
    return { userId: site.user };
  }
  const handler = createFlagsHandler(manager, { keys: ['name'], user });
  const html = (markup, data = '') =>
    `<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,">${data}<div id="root">${markup}</div><script src="/main.js"></script>`;
  const app = express();
  app.get('/main.js', (_, response) => response.type('js').send(outputFiles[0].text));
  app.get('/flags', (request, response) => {
    site.requests++;
    site.tokens.push(request.headers.authorization);
    site.open++;
    response.on('close', () => {
      site.open--;
      site.statuses.push(response.statusCode);
    });
    toNodeHandler(handler)(request, response);
  });
  app.get('/rendered', async (request, response) => {
    const snapshot = await handler.snapshot({ userId: site.user });
    const props = { snapshot, hasLate: 'late' in request.query };
    response.send(html(renderToString(createElement(App, props)), embedSnapshot(snapshot)));
  });
  app.get('/', (_, response) => response.send(html('')));
  site.url = `http://127.0.0.1:${await listen(t, createServer(app))}`;
  site.hold = () => {
    let release;
    site.held = new Promise((resolve) => {
      release = resolve;
    });
    return release;
  };
  return site;
}

test('in Chromium', async (t) => {
  const browser = await launch(t);
  async function visit(t, path, props) {
    const [site, page] = [await startSite(t), await openPage(t, browser, '#name')];
    await page.goto(site.url + path);
    if (props) await page.evaluate((given) => render(given), props);
    return { site, page };
  }

  await t.test(
    'React under StrictMode: one stream, one exposure a value, nothing left behind',
    async (t) => {
      const { site, page } = await visit(t, '/', { stream: true, timeout: 600_000 });
      await page.shows('user-1');
      site.manager.setOverride('name', { value: 'flipped' });
      await page.shows('flipped');
      assert.deepEqual(await page.evaluate(() => exposures), ['user-1', 'flipped']);
      await page.evaluate(() => unmount());
      await until(() => site.open === 0);
      assert.deepEqual([site.requests, page.complaints], [1, []]);
    },
  );

  await t.test(
    'React: a part that hydrates after a change does so without a mismatch',
    async (t) => {
      const { site, page } = await visit(t, '/rendered?late', { stream: true, hasLate: true });
      site.manager.setOverride('name', { value: 'flipped' });
      await page.shows('flipped');
      await page.waitForFunction(() => window.loadLate);
      await page.evaluate(() => loadLate());
      await page.shows('flipped', '#late');
      assert.deepEqual(page.complaints, []);
    },
  );

  await t.test("React: a new user gets nothing from the last one's snapshot", async (t) => {
    const { site, page } = await visit(t, '/rendered', { user: 'user-1' });
    await page.waitForFunction(() => window.mounted);
    const release = site.hold();
    site.user = 'user-2';
    await page.evaluate(() => render({ user: 'user-2' }));
    await page.shows('none');
    release();
    await page.shows('user-2');
    assert.deepEqual([await page.shown(), page.complaints], [['user-1', 'none', 'user-2'], []]);
  });

  await t.test(
    "a provider or app made anew gets nothing from the last user's snapshot",
    async (t) => {
      const { site, page } = await visit(t, '/rendered', { key: 1, user: 'user-1' });
      await page.waitForFunction(() => window.mounted);
      const release = site.hold();
      site.user = 'user-2';
      await page.evaluate(() => render({ key: 2, user: 'user-2', persist: true }));
      await page.shows('none');
      assert.doesNotMatch(await page.evaluate(() => localStorage['halyard:/flags']), /user-1/);
      release();
      await page.shows('user-2');
      assert.deepEqual([await page.shown(), page.complaints], [['user-1', 'none', 'user-2'], []]);

      await page.reload();
      const inVue = (user) => {
        const options = { user, snapshot: client.readSnapshot() };
        const app = vue.createApp({}).use(flagsVue.flagsPlugin, options);
        return app.config.globalProperties.$flags.getValue('name', 'none');
      };
      assert.equal(await page.evaluate(inVue, 'user-2'), 'user-2');
      assert.equal(await page.evaluate(inVue, 'user-1'), 'none');
    },
  );

  await t.test("React: a snapshot that only repeated the last is still its user's", async (t) => {
    const { site, page } = await visit(t, '/rendered', { user: 'user-1' });
    await page.waitForFunction(() => window.mounted);
    await page.evaluate(() => {
      window.copy = structuredClone(client.readSnapshot());
      render({ user: 'user-1', snapshot: copy, token: 'one' });
    });
    await until(() => site.requests > 0);
    site.hold();
    await page.evaluate(() => render({ key: 2, user: 'user-2', snapshot: copy }));
    await page.shows('none');
  });

  await t.test("React: a child's effect refreshes at mount, and with new headers", async (t) => {
    const { site, page } = await visit(t, '/rendered');
    site.manager.setOverride('name', { value: 'flipped' });
    await page.evaluate(() => render({ token: 'one', refreshInterval: 0 }));
    await page.shows('flipped');
    await page.evaluate(() => render({ token: 'two', refreshInterval: 0 }));
    await until(() => site.requests > 1);
    assert.deepEqual(site.tokens, ['one', 'two']);
  });

  await t.test(
    'React: `wait` holds children back until flags come, or until the deadline',
    async (t) => {
      const { site, page } = await visit(t, '/');
      const release = site.hold();
      await page.evaluate(() => render({ wait: true, fallback: 'held', timeout: 600_000 }));
      await page.shows('held', '#root');
      release();
      await page.shows('user-1');
      assert.deepEqual(await page.shown(), ['user-1']);
      site.hold();
      await page.reload();
      await page.evaluate(() => render({ wait: true, fallback: 'held', timeout: 50 }));
      await page.shows('flags: timeout', '#status');
      assert.deepEqual(await page.shown(), ['none']);
    },
  );

  await t.test('React: stored flags show at once, and never to the next user', async (t) => {
    const { site, page } = await visit(t, '/', { user: 'user-1', persist: true });
    await page.shows('user-1');
    site.hold();
    for (const [user, expected] of [
      ['user-1', 'user-1'],
      ['user-2', 'none'],
      ['user-1', 'none'],
    ]) {
      await page.reload();
      await page.evaluate((id) => render({ user: id, persist: true, timeout: 600_000 }), user);
      await page.shows('polling', '#status');
      assert.deepEqual(await page.shown(), [expected]);
    }
  });

  await t.test(
    "the browser's cache revalidates, and gives no user the last one's answer",
    async (t) => {
      const { site, page } = await visit(t, '/');
      const load = () =>
        page.evaluate(async () => {
          const flags = client.createFlagsClient({ url: '/flags', timeout: 600_000 });
          await flags.refresh();
          return flags.getValue('name', 'none');
        });
      assert.deepEqual([await load(), await load()], ['user-1', 'user-1']);
      site.user = 'user-2';
      assert.equal(await load(), 'user-2');
      await until(() => site.open === 0);
      assert.deepEqual(site.statuses, [200, 304, 200]);
    },
  );

  await t.test('a stream passes one nginx, and behind two the client polls', async (t) => {
    const [site, page] = [await startSite(t), await openPage(t, browser, '#name')];
    const inner = await startNginx(t, site.url);
    // The inner one obeys `X-Accel-Buffering` and removes it, so the outer one buffers.
    const outer = await startNginx(t, inner);
    for (const [url, timeout, connection] of [
      [inner, 600_000, 'live'],
      [outer, undefined, 'polling'],
    ]) {
      site.manager.setOverride('name', null);
      await page.goto(url);
      await page.evaluate((given) => render(given), {
        stream: true,
        refreshInterval: 200,
        timeout,
      });
      await page.shows('user-1');
      site.manager.setOverride('name', { value: 'flipped' });
      await page.shows('flipped');
      await page.shows(connection, '#status');
    }
    await until(() => site.open === 0);
    assert.deepEqual(page.complaints, []);
  });

  await t.test('an embedded value that looks like markup stays text', async (t) => {
    const { site, page } = await visit(t, '/');
    const value = '</script><script>window.ran = true</script><!--<script>';
    site.manager.setOverride('name', { value });
    await page.goto(`${site.url}/rendered`);
    assert.deepEqual(
      await page.evaluate(() => [client.readSnapshot().flags.name.value, !!window.ran]),
      [value, false],
    );
  });

  await t.test('Vue: the guard waits for flags, and unmounting ends the stream', async (t) => {
    const { site, page } = await visit(t, '/');
    const release = site.hold();
    await page.evaluate(() => {
      const component = {
        render() {
          return vue.h('p', { id: 'name' }, this.$flags.getValue('name', 'none'));
        },
      };
      const routes = [{ path: '/', component, meta: { flag: 'name' } }];
      const routing = router.createRouter({ history: router.createWebHistory(), routes });
      routing.beforeEach(flagsVue.flagGuard());
      window.app = vue.createApp({ render: () => vue.h(router.RouterView) }).use(routing);
      app
        .use(flagsVue.flagsPlugin, { url: '/flags', stream: true, timeout: 600_000 })
        .mount('#root');
    });
    await until(() => site.open === 1);
    release();
    await page.shows('user-1');
    site.manager.setOverride('name', { value: 'flipped' });
    await page.shows('flipped');
    await page.evaluate(() => app.unmount());
    await until(() => site.open === 0);
    assert.deepEqual([await page.shown(), page.complaints], [['user-1', 'flipped'], []]);
  });

  await t.test(
    'Vue: a component that hydrates after a change does so without a mismatch',
    async (t) => {
      const { page } = await visit(t, '/rendered');
      await page.evaluate(() => {
        document.getElementById('root').innerHTML = '<div><p id="name">user-1</p></div>';
        const Late = vue.defineAsyncComponent(async () => ({
          setup() {
            // biome-ignore lint/correctness/useHookAtTopLevel: a rule of React, not of Vue
            const name = flagsVue.useFlagValue('name', 'none');
            return () => vue.h('p', { id: 'name' }, name.value);
          },
        }));
        const app = vue.createSSRApp({ render: () => vue.h('div', [vue.h(Late)]) });
        const { $flags } = app
          .use(flagsVue.flagsPlugin, { snapshot: client.readSnapshot() })
          .mount('#root');
        $flags.setOverride('name', { value: 'flipped' });
      });
      await page.shows('flipped');
      assert.deepEqual(page.complaints, []);
    },
  );

  await t.test('the Vue example', async (t) => {
    const [example, page] = [
      await startExample(t, 'vue'),
      await openPage(t, browser, '#dashboard'),
    ];
    await page.freeze();
    await page.goto(example.url);
    await page.waitForFunction(() => document.getElementById('app').__vue_app__);
    assert.deepEqual(
      [await page.shown(), await page.fetches('/api/flags')],
      [['New dashboard'], 0],
    );
    await page.clock.resume();

    example.edit({ 'max-upload-mb': 25 });
    await page.shows('25 MB', '#limit');
    await page.click('text=Reports');
    await page.locator('#reports').waitFor();
    example.edit({ 'max-upload-mb': 50 });
    await page.click('text=Home');
    await page.shows('50 MB', '#limit');
    assert.equal(await page.fetches('/api/flags'), 1);

    await page.click('text=Sign in as user-2');
    await page.shows('Classic dashboard');
    await page.click('text=Reports');
    example.edit({ 'max-upload-mb': 75 });
    await page.shows('75 MB', '#limit');
    assert.deepEqual(await page.shown(), ['New dashboard', 'Classic dashboard']);
    await page.goto(`${example.url}/reports`);
    await page.waitForFunction(() => document.getElementById('app').__vue_app__);
    assert.deepEqual([await page.shown(), page.complaints], [['Classic dashboard'], []]);
  });

  await t.test('the demo follows the file and the development server', async (t) => {
    const [demo, page] = [await startExample(t, 'demo'), await openPage(t, browser, '.upload b')];
    await page.goto(demo.url);
    await page.shows('live', '#connection');
    const stats = await page.textContent('#stats');
    demo.edit({ 'max-upload-mb': 25 });
    await page.shows('25 MB');
    await until(async () => (await page.textContent('#stats')) !== stats);
    const [tool] = await Promise.all([page.waitForEvent('popup'), page.click('footer a')]);
    await tool.locator('tr', { hasText: 'dark-mode' }).getByText('Turn on').click();
    await page.locator('.product.dark').waitFor();
    await page.click('button:has-text("user-2")');
    await page.shows('user-2', 'h2');
    assert.deepEqual(page.complaints, []);
  });

  await t.test('the demo shows a broken file, fits a phone and follows a sign-in', async (t) => {
    const [demo, page] = [await startExample(t, 'demo'), await openPage(t, browser)];
    await page.setViewportSize({ width: 390, height: 800 });
    await page.goto(demo.url);
    const cut = (cells) => cells.map((cell) => cell.scrollWidth > cell.clientWidth);
    assert.deepEqual(await page.locator('#flags th').evaluateAll(cut), Array(5).fill(false));
    for (const [spoil, problem] of [
      [() => save(demo.file, '{'), 'not valid JSON'],
      [() => demo.edit({ 'dark-mode': { rules: [] } }), 'dark-mode'],
    ]) {
      spoil();
      await page.shows(problem, '#problem');
      demo.edit({});
      await page.locator('#problem').waitFor({ state: 'hidden' });
    }

    await page.shows('live', '#connection');
    await page.signIn(demo.url, 'user-2');
    await page.evaluate(() => {
      for (const value of [true, false]) {
        Object.defineProperty(document, 'hidden', { value, configurable: true });
        document.dispatchEvent(new Event('visibilitychange'));
      }
    });
    await page.shows('Flags of user-2', 'h2');
  });

  await t.test("the development server's page: a killed flag, a visitor, the focus", async (t) => {
    const half = { defaultValue: false, rules: [{ percentage: 50, value: true }] };
    const killed = { defaultValue: true, enabled: false };
    const [server, page] = [
      await startServe(t, { half, killed, limit: 1 }),
      await openPage(t, browser),
    ];
    await page.goto(server.url);
    const row = (key) => page.locator('tr', { hasText: key });
    await row('killed').getByText('Turn on').click();
    await row('killed').getByText('Overridden here').waitFor();
    assert.equal(await row('killed').locator('.state').textContent(), 'on');
    await page.getByLabel('Anonymous id').fill('visitor-1');
    await row('half')
      .getByText(/bucket \d/)
      .waitFor();

    await row('limit').getByRole('textbox').pressSequentially('1');
    server.edit({ added: true });
    await row('added').waitFor();
    await page.keyboard.type('2');
    assert.equal(await row('limit').getByRole('textbox').inputValue(), '12');
  });

  await t.test("the development server's page explains and overrides", async (t) => {
    const limit = { defaultValue: 10, rules: [{ match: { plan: 'pro' }, value: 100 }] };
    const half = { defaultValue: false, rules: [{ percentage: 50, value: true }] };
    const server = await startServe(t, { limit, half, '<b>text</b>': 'a' });
    const served = async (key) =>
      (await (await fetch(`${server.url}/public/v1/flags/bulk`)).json()).flags[key].value;
    const page = await openPage(t, browser);
    await page.goto(server.url);
    const row = (key) => page.locator('tr', { hasText: key });
    await page.getByLabel('Properties').fill('{"plan":"pro"}');
    await row('limit').getByText('TARGETING_MATCH · rules[0]').waitFor();
    assert.equal(await row('limit').locator('.value').textContent(), '100');
    await page.getByLabel('User id').fill('user-1');
    await row('half')
      .getByText(/bucket \d/)
      .waitFor();

    for (const [key, value, original] of [
      ['limit', 7, 10],
      ['<b>text</b>', '7', 'a'],
    ]) {
      await row(key).getByRole('textbox').fill('7');
      await row(key).getByText('Set', { exact: true }).click();
      await row(key).getByText('Overridden here').waitFor();
      assert.equal(await served(key), value);
      await row(key).getByText('Reset').click();
      await until(async () => (await served(key)) === original);
    }
    save(server.file, '{');
    await page.shows('not valid JSON', '#problems');
    assert.deepEqual(page.complaints, []);

    await page.goto((await startSite(t)).url);
    const attempt = (url) =>
      fetch(`${url}/overrides/limit`, { method: 'PUT', body: '{"value":1}' }).then(
        () => 'sent',
        () => 'blocked',
      );
    assert.equal(await page.evaluate(attempt, server.url), 'blocked');
    assert.equal(await served('limit'), 10);
  });
});
