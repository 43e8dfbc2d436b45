// The toolbar and the page of `halyard serve`, from the tarball, in Chromium.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { build } from 'esbuild';
import { launch, openPage } from '../support/browser.mjs';
import { blocksOf } from '../support/docs.mjs';
import { root } from '../support/files.mjs';
import { install, pack, startNode, writeFiles } from '../support/package.mjs';
import { listen, result } from '../support/service.mjs';
import { FLAGS } from '../support/team.mjs';

const flags = {
  // Killed, and so off.
  dark: result(true, { enabled: false }),
  limit: result(10),
  hero: result('plain', { variant: 'plain', payload: { cta: 'Go' } }),
  '<b>markup</b>': result('<i>text</i>'),
};

const PAGES = {
  plain: `import { createFlagsClient } from 'halyard-flags/client';
    import { mountToolbar } from 'halyard-flags/toolbar';
    window.flags = createFlagsClient({ url: '/flags' });
    const render = () => {
      const values = [flags.isOn('dark'), flags.getValue('limit', 0), flags.getVariant('hero', ''), flags.getPayload('hero')?.cta];
      document.querySelector('main').textContent = values.join(' ');
    };
    flags.subscribe(render);
    window.unmount = mountToolbar(flags, location.search ? { show: true } : {});
    flags.start();`,
  react: `${blocksOf('docs/guides/browser.md').find(({ language }) => language === 'tsx').code}
    import { FlagsProvider, useFlag } from 'halyard-flags/react';
    import { StrictMode } from 'react';
    import { createRoot } from 'react-dom/client';
    const Dark = () => \`dark \${useFlag('dark').on} \${useFlag('unsent').on}\`;
    createRoot(document.querySelector('main')).render(
      <StrictMode><FlagsProvider url="/flags"><Dark /><Toolbar /></FlagsProvider></StrictMode>);`,
};

test('from the tarball, in Chromium', async (t) => {
  const [project, browser] = await Promise.all([install(t, [await pack(t)]), launch(t)]);
  const scripts = {};
  for (const [name, contents] of Object.entries(PAGES)) {
    const stdin = { contents, resolveDir: project, loader: 'tsx' };
    const options = {
      stdin,
      bundle: true,
      write: false,
      jsx: 'automatic',
      nodePaths: [join(root, 'node_modules')],
    };
    scripts[`/${name}.js`] = (await build(options)).outputFiles[0].text;
  }
  function reply(path) {
    if (path === '/flags') return ['application/json', JSON.stringify({ flags })];
    if (scripts[path]) return ['text/javascript', scripts[path]];
    return ['text/html', `<!doctype html><main></main><script src="${path}.js"></script>`];
  }
  const server = createServer((request, response) => {
    const [type, body] = reply(request.url.split('?')[0]);
    response
      .writeHead(200, { 'content-type': type, 'content-security-policy': "default-src 'self'" })
      .end(body);
  });
  const url = `http://127.0.0.1:${await listen(t, server)}`;

  await t.test('the toolbar works by keyboard, and remembers until it is reset', async (t) => {
    const page = await openPage(t, browser, 'main');
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    await page.goto(`${url}/plain`);
    await page.shows('false 10 plain Go');
    await press('Tab', 'Enter', 'Tab', 'Tab', 'Space', 'Tab', 'Tab', 'x', 'Enter');
    await page.shows('true 10 plain Go');
    await press('Backspace', '7', 'Enter', 'Tab', 'Tab', 'b', 'Enter', 'Escape');
    await page.shows('true 7 b Go');
    assert.equal(await page.locator('summary:focus').textContent(), 'Flags: 3 overridden');
    assert.equal(await page.locator('section').isVisible(), false);
    const stored = await page.evaluate(() => localStorage['halyard-toolbar']);
    assert.equal(stored, '{"version":1,"overrides":{"dark":true,"limit":7,"hero":"b"}}');

    await page.reload();
    await page.shows('true 7 b Go');
    await page.evaluate(() => window.flags.setUser('another'));
    await page.shows('true 7 b Go');
    const other = await page.context().newPage();
    await other.goto(`${url}/plain`);
    await other.locator('summary').click();
    await other.getByLabel('Search').fill('LIM');
    assert.deepEqual(await other.locator('li:visible span').allTextContents(), ['limit']);
    await other.getByLabel('Reset limit').click();
    await page.shows('true 10 b Go');
    await other.getByText('Reset all').click();
    await page.shows('false 10 plain Go');
    assert.equal(await page.locator('b, i').count(), 0);
    assert.deepEqual(page.complaints, []);
  });

  await t.test('elsewhere than on localhost it shows and overrides only if told to', async (t) => {
    const page = await openPage(t, browser, 'main');
    await page.route('http://shop.test/**', (route) => {
      const [contentType, body] = reply(new URL(route.request().url()).pathname);
      return route.fulfill({ contentType, body });
    });
    await page.addInitScript(() => {
      localStorage['halyard-toolbar'] = '{"version":1,"overrides":{"limit":7}}';
    });
    await page.goto('http://shop.test/plain');
    await page.shows('false 10 plain Go');
    assert.equal(await page.locator('halyard-toolbar').count(), 0);
    await page.goto('http://shop.test/plain?show');
    await page.shows('false 7 plain Go');
    await page.evaluate(() => window.unmount());
    await page.shows('false 10 plain Go');
    assert.equal(await page.locator('halyard-toolbar').count(), 0);
  });

  await t.test("the guide's React component mounts it once, and an unsent key warns", async (t) => {
    const page = await openPage(t, browser, 'main');
    await page.goto(`${url}/react`);
    await page.locator('summary').click();
    await page.getByRole('checkbox').check();
    await page.shows('dark true');
    assert.match(page.complaints.join('\n'), /^.*"unsent": the server does not send it.*$/);
  });

  await t.test(
    "the server's page shows the rule that matched, searches, and picks a variant",
    async (t) => {
      writeFiles(project, { 'flags.json': JSON.stringify(FLAGS) });
      const served = startNode(t, project, [
        'node_modules/.bin/halyard',
        'serve',
        'flags.json',
        '--port',
        '0',
      ]);
      const page = await openPage(t, browser);
      await page.goto((await served.printed(/http:\S+(?=\n)/))[0]);
      const row = (key) => page.locator('tr', { hasText: key });
      await page.getByLabel('Properties').fill('{"plan":"pro"}');
      await row('reports').getByText('{ "match": { "plan": "pro" }, "value": true }').waitFor();

      await page.getByLabel('Search').fill('BOLD');
      assert.deepEqual(await page.locator('tbody th:visible').allTextContents(), ['hero']);
      await page.getByLabel('Variant of hero').selectOption('bold');
      await row('hero').getByText('payload {"cta":"Go"}').waitFor();
      await row('hero').getByText('Reset').click();
      await row('hero').getByText('"plain"').waitFor();
      assert.equal(await page.getByLabel('Variant of hero').inputValue(), 'Choose a variant');
      assert.deepEqual(page.complaints, []);
    },
  );
});
