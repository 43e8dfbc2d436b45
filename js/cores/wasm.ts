// The core of `halyard-flags/wasm` on Node.
import type { Native } from '../core/native';

export function loadCore(): Native {
  // Built from js/wasm/node/index.ts. It is a file of its own, which the addon's users never read.
  return require('./wasm-core.js').loadWasm();
}
