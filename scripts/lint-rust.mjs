// Runs rustfmt and clippy on each crate.
import { run } from './run.mjs';

for (const manifest of ['Cargo.toml', 'fuzz/Cargo.toml']) {
  const crate = ['--manifest-path', manifest];
  run('cargo', ['fmt', '--check', ...crate]);
  run('cargo', ['clippy', '--locked', '--all-targets', ...crate, '--', '-D', 'warnings']);
}
