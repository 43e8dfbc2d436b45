// Builds one platform's addon for release, into artifacts/. Linux needs requirements.txt.
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { root, run } from '../run.mjs';
import { platforms } from './platforms.mjs';

/** The oldest that Node 20 runs on. */
const GLIBC_MINOR = 28;
const SYSTEM_LIBRARY = /^(ld-linux|lib(c|m|dl|rt|pthread|util)\.)/;

const name = process.argv[2];
const target = platforms[name];
if (!target) throw new Error(`Name a platform: ${Object.keys(platforms).join(', ')}`);
const [os, , abi] = name.split('-');

function checkLinking(path) {
  const linking = execFileSync('readelf', ['--dynamic', '--version-info', path]).toString();
  const all = (pattern) => [...linking.matchAll(pattern)].map((match) => match[1]);
  const libraries = all(/Shared library: \[(.*)\]/g);
  const minor = Math.max(0, ...all(/GLIBC_2\.(\d+)/g));
  console.log(`${name} links ${libraries.join(', ')}${minor ? ` and needs glibc 2.${minor}` : ''}`);
  if (minor > GLIBC_MINOR) throw new Error(`It must need glibc 2.${GLIBC_MINOR} at most`);
  if (!libraries.every((library) => SYSTEM_LIBRARY.test(library))) {
    throw new Error('It must link the C library alone');
  }
}

// musl cannot be static in a shared library; on Windows, static spares users the C++ runtime.
const crt = { musl: '-crt-static', msvc: '+crt-static' }[abi];
const env = { ...process.env, ...(crt && { RUSTFLAGS: `-C target-feature=${crt}` }) };
const linked = abi === 'gnu' ? `${target}.2.${GLIBC_MINOR}` : target;
const verb = os === 'linux' ? 'zigbuild' : 'build';
run('cargo', [verb, '--release', '--locked', '--target', linked], { env });

const library = { darwin: 'libhalyard.dylib', win32: 'halyard.dll' }[os] ?? 'libhalyard.so';
const built = resolve(root, process.env.CARGO_TARGET_DIR ?? 'target', target, 'release', library);
if (os === 'linux') checkLinking(built);
mkdirSync(resolve(root, 'artifacts'), { recursive: true });
copyFileSync(built, resolve(root, 'artifacts', `halyard.${name}.node`));
