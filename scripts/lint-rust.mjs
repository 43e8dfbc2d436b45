// Runs rustfmt and clippy on each crate, and clippy for WebAssembly too if its toolchain is here.
import { toolchainFor, WASM } from './build/toolchain.mjs';
import { run } from './run.mjs';

const DENY = ['--', '-D', 'warnings'];

for (const manifest of ['Cargo.toml', 'fuzz/Cargo.toml']) {
  const crate = ['--manifest-path', manifest];
  run('cargo', ['fmt', '--check', ...crate]);
  run('cargo', ['clippy', '--locked', '--all-targets', ...crate, ...DENY]);
}

const wasm = toolchainFor(WASM);
if (wasm) run(`${wasm.cargo}-clippy`, ['clippy', ...wasm.args, ...DENY], { env: wasm.env });
else console.error(`SKIPPED: clippy for WebAssembly, which needs \`rustup target add ${WASM}\`.`);
