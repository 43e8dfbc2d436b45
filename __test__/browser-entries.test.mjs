// What needs no browser: size, types and server rendering. The rest is in integration/.
// biome-ignore-all lint/correctness/useHookAtTopLevel: Vue's composables are no hooks
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import * as react from 'halyard-flags/react';
import * as vue from 'halyard-flags/vue';
import { createElement } from 'react';
import { renderToStaticMarkup } from 'react-dom/server';
import { computed, createSSRApp, effectScope, h, ref, watchSyncEffect } from 'vue';
import { renderToString } from 'vue/server-renderer';
import { createMemoryHistory, createRouter } from 'vue-router';
import { root, scratch } from './support/files.mjs';
import { result, startService } from './support/service.mjs';

const snapshot = {
  flags: {
    on: result(true),
    off: result(false),
    limit: result(100),
    hero: result('b', { variant: 'bold', payload: { cta: 'Go' } }),
  },
};

async function measure(name, external) {
  const { outputFiles, metafile } = await build({
    stdin: { contents: `export * from './dist/${name}.mjs'`, resolveDir: root },
    absWorkingDir: root,
    bundle: true,
    minify: true,
    format: 'esm',
    external: ['react', 'vue', ...external],
    tsconfigRaw: {},
    write: false,
    metafile: true,
  });
  const { length } = gzipSync(outputFiles[0].contents, { level: 9 });
  return { bytes: length, inputs: new Set(Object.keys(metafile.inputs)) };
}

for (const name of ['client', 'react', 'vue']) {
  test(`/${name} is under 3 KB minified and gzipped, and 3.5 KB with the client`, async (t) => {
    const [own, all] = [await measure(name, ['halyard-flags/client']), await measure(name, [])];
    assert.deepEqual(all.inputs, new Set(['<stdin>', 'dist/client.mjs', `dist/${name}.mjs`]));
    const sizes = `${own.bytes} bytes, ${all.bytes} with the client`;
    t.diagnostic(sizes);
    assert.ok(own.bytes < 3072 && all.bytes < 3584, sizes);
  });
}

test('CommonJS has the exports that ESM has', async () => {
  for (const name of ['http', 'client', 'react', 'vue'].map((entry) => `halyard-flags/${entry}`)) {
    assert.deepEqual(
      Object.keys(createRequire(import.meta.url)(name)).sort(),
      Object.keys(await import(name)),
    );
  }
});

for (const fixture of ['browser-registered.mts', 'browser-free.mts']) {
  test(`${fixture} compiles`, (t) => {
    const folder = scratch(t);
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(root, join(folder, 'node_modules/halyard-flags'), 'junction');
    for (const name of ['@types', 'vue', 'vue-router']) {
      symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name), 'junction');
    }
    cpSync(join(root, '__test__/types', fixture), join(folder, fixture));
    const compilerOptions = { strict: true, module: 'nodenext', types: ['node'] };
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
    const args = [join(root, 'node_modules/typescript/bin/tsc'), '--noEmit'];
    const { status, stdout } = spawnSync(process.execPath, args, { cwd: folder, encoding: 'utf8' });
    assert.deepEqual([stdout, status], ['', 0]);
  });
}

const markup = (props, ...children) =>
  renderToStaticMarkup(createElement(react.FlagsProvider, props, ...children));

function Reader({ into }) {
  into.push(
    react.useFlag('hero'),
    react.useFlagValue('limit', 10),
    react.useFlagValue('limit', 'text'),
    react.useVariant('hero', 'plain'),
    react.useVariant('hero', 'plain', ['plain']),
    react.usePayload('hero'),
    react.useFlags().isOn('on'),
  );
  return null;
}

test('React renders the snapshot on a server', () => {
  const read = [];
  markup({ snapshot }, createElement(Reader, { into: read }));
  const hero = { on: true, status: 'ready', loading: false, value: 'b', variant: 'bold' };
  assert.deepEqual(read, [hero, 100, 'text', 'bold', 'plain', { cta: 'Go' }, true]);
  assert.throws(() => renderToStaticMarkup(createElement(Reader, { into: [] })), /FlagsProvider/);
});

test('a server renders any number of users from one snapshot', () => {
  const feature = createElement(react.Feature, { flag: 'on' }, 'on');
  const pages = ['user-1', 'user-2'].map((user) => markup({ snapshot, user }, feature));
  assert.deepEqual(pages, ['on', 'on']);
});

test('<Feature> and <Variant> show one branch, and none while flags load', () => {
  const feature = (flag) =>
    createElement(react.Feature, { flag, fallback: 'off ', loading: 'wait ' }, 'on ');
  const variants = (flag) => [
    createElement(react.Variant, { flag, name: 'bold' }, 'bold '),
    createElement(react.Variant, { flag, name: 'plain', default: true }, 'plain '),
  ];
  const all = [feature('on'), feature('off'), ...variants('hero'), ...variants('off')];
  assert.equal(markup({ snapshot }, ...all), 'on off bold plain ');
  assert.equal(markup({ url: '/flags' }, ...all), 'wait wait ');
  assert.equal(markup({ url: '/flags', wait: true, fallback: 'held' }, ...all), 'held');
});

test('interleaved Vue apps each render their own user, and start nothing', async (t) => {
  const { url, requests } = await startService(t);
  const exposures = [];
  const App = {
    async setup() {
      const limit = vue.useFlagValue('limit', -1);
      const flags = vue.useFlags();
      await new Promise(setImmediate);
      return { limit, flags };
    },
    template: `{{ limit }} {{ $flags.getValue('limit', -1) }} {{ flags.connection }}`,
  };
  const pages = [1, 2, 3].map((limit) => {
    const options = {
      url,
      snapshot: { flags: { limit: result(limit) } },
      onExposure: (seen) => exposures.push(seen),
    };
    return renderToString(createSSRApp(App).use(vue.flagsPlugin, options));
  });
  assert.deepEqual(await Promise.all(pages), ['1 1 idle', '2 2 idle', '3 3 idle']);
  assert.deepEqual([requests, exposures], [[], []]);
});

test('Vue values follow flags that arrive late, nested payloads and a changing key', async (t) => {
  const app = createSSRApp({}).use(vue.flagsPlugin, { url: '/flags' });
  const scope = effectScope();
  t.after(() => scope.stop());
  const key = ref('on');
  const [flags, flag, variant, payload] = app.runWithContext(() =>
    scope.run(() => [
      vue.useFlags(),
      vue.useFlag(key),
      vue.useVariant('hero', 'plain'),
      vue.usePayload(() => 'hero'),
    ]),
  );
  const { isOn } = flags;
  const destructured = computed(() => isOn('on'));
  const now = () => [
    flag.value.status,
    flag.value.on,
    variant.value,
    payload.value?.cta,
    destructured.value,
  ];
  assert.deepEqual(now(), ['loading', false, 'plain', undefined, false]);
  flags.setUser('user-1', snapshot);
  assert.deepEqual(now(), ['ready', true, 'bold', 'Go', true]);
  key.value = 'off';
  flags.setOverride('hero', { value: 'other', payload: { cta: 'Stay' } });
  assert.deepEqual(now(), ['ready', false, 'other', 'Stay', true]);
});

test('in Vue, flags that never came are an error, and an effect may call setUser', async (t) => {
  const service = await startService(t);
  service.fail(500);
  const app = createSSRApp({}).use(vue.flagsPlugin, { url: service.url, timeout: 600_000 });
  const [flags, flag] = app.runWithContext(() => [vue.useFlags(), vue.useFlag('on')]);
  flags.setUser('user-1', snapshot);
  let runs = 0;
  const stop = watchSyncEffect(() => {
    runs++;
    flags.setUser(null);
  });
  t.after(() => stop());
  await flags.refresh();
  assert.deepEqual([flag.value.status, runs], ['error', 1]);
});

test('the router guard needs every flag of a route and of its parents', async () => {
  const component = { render: () => h('p') };
  const route = (path, flag, children) => ({ path, component, meta: { flag }, children });
  const routes = [
    route('/'),
    route('/away'),
    route('/on', 'on', [route('both', ['on', 'off'])]),
    route('/off', 'off', [route('child', 'on')]),
  ];
  async function visit(path, redirect) {
    const router = createRouter({ history: createMemoryHistory(), routes });
    router.beforeEach(vue.flagGuard(redirect));
    createSSRApp(component).use(vue.flagsPlugin, { snapshot }).use(router);
    await router.push('/');
    await router.push(path);
    return router.currentRoute.value.path;
  }
  const ends = [
    visit('/on', '/away'),
    visit('/on/both', '/away'),
    visit('/off/child', '/away'),
    visit('/off'),
  ];
  assert.deepEqual(await Promise.all(ends), ['/on', '/away', '/away', '/']);
});
