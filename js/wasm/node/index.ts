// WebAssembly on Node, built as dist/wasm-core.js.
import { readFileSync } from 'node:fs';
import type { Native } from '../../core/native';
import { bindWasm } from '../bindings';
import { nodeHost } from './host';

/** Of the module that this was built with; 0 if there was no toolchain for it. */
declare const WASM_LENGTH: number;
declare const WASM_MISSING: string;

function binary(): Uint8Array<ArrayBuffer> {
  try {
    // Spelt so that no tracer ships a second copy.
    const bytes = readFileSync(/* turbopackIgnore: true */ [module.path, 'halyard.wasm'].join('/'));
    if (bytes.length === WASM_LENGTH) return bytes;
  } catch {
    // A bundle has no file beside it, and takes the slower way.
  }
  return require('./wasm-binary.js').unpack();
}

export function loadWasm(): Native {
  if (WASM_LENGTH === 0) throw new Error(WASM_MISSING);
  return bindWasm(new WebAssembly.Module(binary()), nodeHost());
}
