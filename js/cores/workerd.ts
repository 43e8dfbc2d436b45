// The core in Cloudflare Workers.
import type { Native } from '../core/native';
import { bindWasm } from '../wasm/bindings';
import { edgeHost } from '../wasm/edge/host';
import module from './halyard.wasm';

type Workers = { waitUntil?(work: Promise<unknown>): void };

export function loadCore(): Native {
  // That date also lets one request settle another's promise.
  if (typeof WeakRef !== 'function') {
    throw new Error('halyard-flags needs a compatibility_date of 2025-05-05 or later');
  }
  let workers: Workers | undefined;
  // Imported so, it is no error to a bundler that has not heard of it.
  import('cloudflare:workers')
    .then((found: Workers) => {
      workers = found;
    })
    .catch(() => {});
  return bindWasm(
    module,
    edgeHost((work) => workers?.waitUntil?.(work)),
  );
}
