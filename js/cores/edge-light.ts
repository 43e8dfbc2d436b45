// The core in the Edge runtime of Next.js and Vercel.
import type { Native } from '../core/native';
import { bindWasm } from '../wasm/bindings';
import { edgeHost } from '../wasm/edge/host';
import module from './halyard.wasm?module';

type RequestContexts = Record<
  symbol,
  { get(): { waitUntil?(work: Promise<unknown>): void } | undefined } | undefined
>;

/** Where each platform keeps the current request's `waitUntil` for libraries. */
const CONTEXTS = ['@next/request-context', '@vercel/request-context'].map(Symbol.for);

function waitUntil(work: Promise<unknown>): void {
  const contexts = CONTEXTS.map((name) => (globalThis as unknown as RequestContexts)[name]?.get());
  contexts.find((context) => context?.waitUntil)?.waitUntil?.(work);
}

export function loadCore(): Native {
  return bindWasm(module, edgeHost(waitUntil));
}
