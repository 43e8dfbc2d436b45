// Finding a Rust toolchain for another target.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';

export const WASM = 'wasm32-unknown-unknown';

function ask(rustc, ...args) {
  const { status, stdout } = spawnSync(rustc, args, { encoding: 'utf8' });
  return status === 0 ? stdout.trim() : undefined;
}

/**
 * Gives the `cargo` that builds for `target`, with the arguments and environment that it needs:
 * the usual one if it has the target, else Debian's `cargo-web`, which compiles the standard
 * library from `rust-web-src`.
 */
export function toolchainFor(target) {
  const args = ['--locked', '--target', target];
  if (existsSync(ask('rustc', '--print', 'target-libdir', '--target', target) ?? '')) {
    return { cargo: 'cargo', args, env: process.env };
  }
  const RUSTC = process.env.DEBIAN_RUSTC ?? '/usr/bin/rustc';
  const debian = ask(RUSTC, '--print', 'sysroot');
  if (!debian || !existsSync(join(debian, 'lib/rustlib/src/rust/library'))) return undefined;
  const env = { ...process.env, CARGO: '/usr/bin/cargo', RUSTC, RUSTC_BOOTSTRAP: '1' };
  const linker = join(ask('rustc', '--print', 'target-libdir') ?? '', '../bin/rust-lld');
  if (existsSync(linker)) env.CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER = linker;
  return { cargo: '/usr/bin/cargo', args: [...args, '-Zbuild-std=std,panic_abort'], env };
}
