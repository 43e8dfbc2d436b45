// WebAssembly beside the addon.
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { KEY, typical } from '../users.mjs';
import { cachedReads } from './hits.mjs';
import { oneRead, rulesFor } from './local.mjs';
import { coldStarts } from './servers.mjs';

const cores = { addon: 'halyard-flags', WebAssembly: 'halyard-flags/wasm' };
const forBothCores = (contender) =>
  Object.fromEntries(Object.entries(cores).map(([name, from]) => [name, () => contender(from)]));

export const wasmLocal = {
  title: 'Each core: one read of local rules, for the typical user',
  metrics: { time: ['ns a read'] },
  contenders: forBothCores(async (specifier) => {
    const { createServerFlagsManager } = await import(specifier);
    return oneRead(createServerFlagsManager({ flags: rulesFor([KEY]) }), typical);
  }),
};

export const wasmCached = {
  title: 'Each core: an awaited cached read, for the typical user',
  metrics: wasmLocal.metrics,
  contenders: forBothCores(async (specifier) => cachedReads(await import(specifier), typical)),
};

export const wasmCold = {
  get title() {
    const { length } = gzipSync(readFileSync(new URL('../../dist/halyard.wasm', import.meta.url)));
    return `Each core: cold start. The module is ${Math.round(length / 1000)} KB gzipped`;
  },
  metrics: { total: ['import, create and first read, ms'], imported: ['the import alone, ms'] },
  contenders: forBothCores(coldStarts),
};
