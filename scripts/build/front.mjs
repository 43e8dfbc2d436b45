// Makes dist/ from js/, and from halyard.wasm if that has been built.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { run } from '../run.mjs';

const require = createRequire(import.meta.url);
const NO_WASM =
  'halyard-flags was built without WebAssembly. Run rustup target add wasm32-unknown-unknown, then pack or install it again';

/** Chooses the files behind `#core` and `#runtime`. */
const variant = (core, runtime) => ({
  name: 'variant',
  setup({ onResolve }) {
    onResolve({ filter: /^#core$/ }, () => ({ path: resolve(`js/cores/${core}.ts`) }));
    onResolve({ filter: /^#runtime$/ }, () => ({ path: resolve(`js/runtime/${runtime}.ts`) }));
    // Other files of dist/.
    onResolve({ filter: /^\.\/(wasm-\w+\.js|halyard\.wasm.*)$/ }, () => ({ external: true }));
  },
});

/** Gets Node's modules in a way that survives being bundled into an ES module, which has no `require`. */
const builtins = {
  name: 'builtins',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^node:/ }, ({ path, kind }) =>
      kind === 'import-statement' ? { path, namespace: 'builtin' } : { path, external: true },
    );
    onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `module.exports = process.getBuiltinModule?.('${path}') ?? require('${path}');`,
    }));
  },
};

function bundle(source, file, options) {
  return build({
    entryPoints: [[`js/${source}.ts`, `js/${source}/index.ts`].find(existsSync)],
    outfile: `dist/${file}`,
    bundle: true,
    format: file.endsWith('.mjs') ? 'esm' : 'cjs',
    platform: 'node',
    target: 'node20',
    packages: 'external',
    external: ['halyard-flags'],
    // The paths in tsconfig.json are for types; at run time entry points import each other.
    tsconfigRaw: {},
    metafile: true,
    ...options,
  });
}

const onNode = (core) => ({ plugins: [variant(core, 'node'), builtins] });

/** What a bundler stops at, with `source` as its only error since the names are declared. */
function refusal(file, source, names) {
  writeFileSync(`dist/${file}`, `${source}export let ${names}, createFlags;\n`);
}

async function buildMain(wasm) {
  const edge = (core) => bundle('index', `${core}.mjs`, { plugins: [variant(core, 'edge')] });
  const [{ metafile }] = await Promise.all([edge('workerd'), edge('edge-light')]);
  const names = metafile.outputs['dist/workerd.mjs'].exports.join(', ');
  refusal('unsupported.mjs', readFileSync('js/unsupported.mjs', 'utf8'), names);
  if (wasm.length > 0) writeFileSync('dist/halyard.wasm', wasm);
  else
    for (const core of ['workerd', 'edge-light'])
      refusal(`${core}.mjs`, `import '${NO_WASM}';\n`, names);

  for (const [name, core] of Object.entries({ index: 'addon', wasm: 'wasm' })) {
    await bundle('index', `${name}.js`, onNode(core));
    // ESM wraps CommonJS, so that a program that uses both has one copy of each class. Node would
    // scan all of that for names, a quarter of the import's time; the bridge hides it.
    const bridge = `const all = require('./${name}.js');\nmodule.exports = all;\n`;
    writeFileSync(`dist/${name}-bridge.js`, bridge);
    const wrapper = `import halyard from './${name}-bridge.js';\nexport const { ${names} } = halyard;\n`;
    writeFileSync(`dist/${name}.mjs`, wrapper);
    writeFileSync(`dist/${name}.d.mts`, `export * from '../index.js';\n`);
  }
  writeFileSync('dist/wasm.d.ts', `export * from '../index.js';\n`);

  const define = {
    WASM_LENGTH: String(wasm.length),
    WASM_MISSING: JSON.stringify(NO_WASM),
    WASM_PACKED: JSON.stringify(gzipSync(wasm, { level: 9 }).toString('base64')),
  };
  await bundle('wasm/node', 'wasm-core.js', { ...onNode('wasm'), define });
  await bundle('wasm/node/binary', 'wasm-binary.js', { ...onNode('wasm'), define });
  await bundle('cli', 'cli.js', onNode('addon'));
}

async function buildHelpers() {
  const tsc = resolve('node_modules/typescript', require('typescript/package.json').bin.tsc);
  const emit = ['--noEmit', 'false', '--declaration', '--emitDeclarationOnly'];
  run(process.execPath, [tsc, ...emit, '--outDir', 'dist/types']);
  for (const internal of ['addon', 'cli', 'core', 'cores', 'runtime', 'wasm', 'index.d.ts']) {
    rmSync(`dist/types/${internal}`, { recursive: true });
  }

  const paths = Object.keys(require('../../package.json').exports);
  const entries = paths.filter((path) => /^\.\/(?!wasm$)\w+$/.test(path));
  for (const name of entries.map((path) => path.slice(2))) {
    await Promise.all([bundle(name, `${name}.js`), bundle(name, `${name}.mjs`)]);
    const types = existsSync(`js/${name}.ts`) ? name : `${name}/index`;
    for (const extension of ['d.ts', 'd.mts']) {
      writeFileSync(`dist/${name}.${extension}`, `export * from './types/${types}.js';\n`);
    }
  }
}

export async function buildFront() {
  rmSync('dist', { recursive: true, force: true });
  await buildMain(existsSync('halyard.wasm') ? readFileSync('halyard.wasm') : Buffer.alloc(0));
  await buildHelpers();
}
