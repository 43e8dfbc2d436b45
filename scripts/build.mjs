// Builds the package from a fresh clone. With --js it leaves the native addon as it is; with
// --if-missing it does nothing to a checkout that has been built.
import {
  copyFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { root, run } from './run.mjs';

process.chdir(root);
const require = createRequire(import.meta.url);
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

const isBuilt = existsSync('dist') && readdirSync('.').some((name) => name.endsWith('.node'));
if (isBuilt && process.argv.includes('--if-missing')) process.exit();

if (!Object.keys(manifest.devDependencies).every((name) => existsSync(`node_modules/${name}`))) {
  run('npm', ['ci', '--ignore-scripts', '--include=dev']);
}
const { build } = require('esbuild');

function bundle(name, format, options) {
  const source = [`js/${name}.ts`, `js/${name}/index.ts`].find(existsSync);
  return build({
    entryPoints: [source],
    outfile: `dist/${name}.${format === 'esm' ? 'mjs' : 'js'}`,
    bundle: true,
    format,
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

async function buildFront() {
  rmSync('dist', { recursive: true, force: true });
  await Promise.all([bundle('index', 'cjs'), bundle('cli', 'cjs')]);

  // ESM wraps CommonJS, so that a program that uses both has one copy of each class.
  const { metafile } = await bundle('index', 'esm', { write: false });
  const names = metafile.outputs['dist/index.mjs'].exports.join(', ');
  // Node would scan all of index.js for names, a quarter of the import's time; this hides it.
  writeFileSync('dist/bridge.js', `const all = require('./index.js');\nmodule.exports = all;\n`);
  const wrapper = `import halyard from './bridge.js';\nexport const { ${names} } = halyard;\n`;
  writeFileSync('dist/index.mjs', wrapper);
  writeFileSync('dist/index.d.mts', `export * from '../index.js';\n`);
  // With the names declared, bundlers report its error and no other.
  const unsupported = readFileSync('js/unsupported.mjs', 'utf8');
  writeFileSync('dist/unsupported.mjs', `${unsupported}export let ${names}, createFlags;\n`);

  const tsc = resolve('node_modules/typescript', require('typescript/package.json').bin.tsc);
  const emit = ['--noEmit', 'false', '--declaration', '--emitDeclarationOnly'];
  run(process.execPath, [tsc, ...emit, '--outDir', 'dist/types']);
  for (const internal of ['core', 'cli', 'index.d.ts']) {
    rmSync(`dist/types/${internal}`, { recursive: true });
  }

  const entries = Object.keys(manifest.exports).filter((path) => /^\.\/\w+$/.test(path));
  for (const name of entries.map((path) => path.slice(2))) {
    await Promise.all([bundle(name, 'cjs'), bundle(name, 'esm')]);
    const types = existsSync(`js/${name}.ts`) ? name : `${name}/index`;
    for (const extension of ['d.ts', 'd.mts']) {
      writeFileSync(`dist/${name}.${extension}`, `export * from './types/${types}.js';\n`);
    }
  }
}

async function buildAddon() {
  run('cargo', ['build', '--release', '--locked']);
  const { outputFiles } = await bundle('core/platform', 'esm', { write: false });
  const { platform } = await import(
    `data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`
  );
  const library = { darwin: 'libhalyard.dylib', win32: 'halyard.dll' }[process.platform];
  const addon = `halyard.${platform()}.node`;
  // Writing over a library that a process has loaded would crash that process.
  rmSync(addon, { force: true });
  const target = process.env.CARGO_TARGET_DIR ?? 'target';
  copyFileSync(resolve(target, 'release', library ?? 'libhalyard.so'), addon);
}

await buildFront();
if (!process.argv.includes('--js')) await buildAddon();
