// The tests run twice: against the addon, and with this variable against WebAssembly.
import { test } from 'node:test';

export const isWasm = process.env.HALYARD_WASM === '1';

/** For what only the addon has. */
export const addonTest = isWasm ? () => {} : test;
