// The core of `halyard-flags` on Node. The build gives one file of this folder as `#core`.
import { loadAddon } from '../addon/load';
import type { Native } from '../core/native';
import { loadCore as loadWasm } from './wasm';

/** A process may hold several bundled copies of this package. */
const WARNED = Symbol.for('halyard-flags.warnedOfWasm');

export function loadCore(): Native {
  if (process.env.HALYARD_WASM === '1') return loadWasm();
  try {
    return loadAddon() as Native;
  } catch (noAddon) {
    let wasm: Native;
    try {
      wasm = loadWasm();
    } catch {
      throw noAddon;
    }
    if (!(WARNED in globalThis)) {
      Object.defineProperty(globalThis, WARNED, { configurable: true });
      console.warn(
        `[halyard] ${(noAddon as Error).message}\nUntil then it runs as WebAssembly, which gives the same answers but is slower, ignores HTTP_PROXY and HTTPS_PROXY, and has no redis, proxy or ca.`,
      );
    }
    return wasm;
  }
}
