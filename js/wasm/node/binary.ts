// The module as JavaScript, which every bundler carries along. Built as dist/wasm-binary.js.
import { Buffer } from 'node:buffer';
import { gunzipSync } from 'node:zlib';

/** Gzipped, in base64. */
declare const WASM_PACKED: string;

export function unpack(): Uint8Array<ArrayBuffer> {
  return gunzipSync(Buffer.from(WASM_PACKED, 'base64'));
}
