// Compiles the Rust core, as the addon and as WebAssembly, into the project's root.
import { copyFileSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';
import { run } from '../run.mjs';
import { toolchainFor, WASM } from './toolchain.mjs';

const target = process.env.CARGO_TARGET_DIR ?? 'target';
const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function isCurrent(path) {
  const sources = readdirSync('src', { recursive: true }).map((name) => join('src', name));
  return [...sources, 'Cargo.toml', 'Cargo.lock'].every((s) => modified(s) < modified(path));
}

async function platform() {
  const options = { entryPoints: ['js/addon/platform.ts'], format: 'esm', write: false };
  const [{ text }] = (await build(options)).outputFiles;
  return (await import(`data:text/javascript,${encodeURIComponent(text)}`)).platform();
}

export async function buildAddon({ quick }) {
  const addon = `halyard.${await platform()}.node`;
  if (quick && isCurrent(addon)) return;
  run('cargo', ['build', '--locked', ...(quick ? [] : ['--release'])]);
  const library = { darwin: 'libhalyard.dylib', win32: 'halyard.dll' }[process.platform];
  // Writing over a library that a process has loaded would crash that process.
  rmSync(addon, { force: true });
  copyFileSync(resolve(target, quick ? 'debug' : 'release', library ?? 'libhalyard.so'), addon);
}

export function buildWasm({ quick, isRequired }) {
  const toolchain = quick ? undefined : toolchainFor(WASM);
  if (toolchain) {
    const { cargo, args, env } = toolchain;
    run(cargo, ['build', '--profile', 'wasm', ...args], { env });
    return copyFileSync(resolve(target, WASM, 'wasm/halyard.wasm'), 'halyard.wasm');
  }
  if (isCurrent('halyard.wasm')) return;
  // One from other sources may not suit the front.
  rmSync('halyard.wasm', { force: true });
  console.error(
    `WebAssembly is left out: it needs \`rustup target add ${WASM}\` and \`npm run build\`.`,
  );
  if (isRequired) process.exit(1);
}
