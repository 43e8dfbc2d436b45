// Packs what is published: a package for each addon in a folder (artifacts/ by default), and the
// main package, which holds no addon and depends on those. The tarballs go in the same folder.
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { root, run } from '../run.mjs';
import { platforms } from './platforms.mjs';

const artifacts = resolve(root, process.argv[2] ?? 'artifacts');
const { scripts, devDependencies, ...main } = JSON.parse(readFileSync(join(root, 'package.json')));

function pack(manifest, paths) {
  const folder = mkdtempSync(join(tmpdir(), 'halyard-'));
  for (const path of [...paths, join(root, 'LICENSE')]) {
    cpSync(path, join(folder, basename(path)), { recursive: true });
  }
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
  run('npm', ['pack', '--silent', '--pack-destination', artifacts], { cwd: folder });
  rmSync(folder, { recursive: true });
}

const optionalDependencies = {};
for (const platform of Object.keys(platforms)) {
  const addon = `halyard.${platform}.node`;
  if (!existsSync(join(artifacts, addon))) continue;
  const [os, cpu, abi] = platform.split('-');
  const { version, license, engines, repository } = main;
  const name = `${main.name}-${platform}`;
  const description = `The native addon of ${main.name} for ${platform}`;
  const libc = { gnu: ['glibc'], musl: ['musl'] }[abi];
  const fits = { os: [os], cpu: [cpu], libc, engines };
  const manifest = { name, version, description, license, repository, main: addon, ...fits };
  pack({ ...manifest, preferUnplugged: true }, [join(artifacts, addon)]);
  optionalDependencies[name] = version;
}
if (Object.keys(optionalDependencies).length === 0) throw new Error(`No addon in ${artifacts}`);

if (!existsSync(join(root, 'dist/halyard.wasm'))) throw new Error('Run npm run build -- --wasm');
const files = main.files.filter((path) => !path.endsWith('.node'));
pack(
  { ...main, files, optionalDependencies },
  [...files, 'README.md'].map((path) => join(root, path)),
);
