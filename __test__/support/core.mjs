// The tests run twice: against the addon, and with this condition against WebAssembly.
import { test } from 'node:test';

export const isWasm = /--conditions=halyard-wasm/.test(process.env.NODE_OPTIONS ?? '');

/** For what only the addon has. */
export const addonTest = isWasm ? () => {} : test;
