import type { Snapshot } from './types.js';

export { createFlagsClient } from './store.js';
export type {
  ClientExposure,
  ClientFlag,
  ClientOptions,
  ClientState,
  FlagReads,
  FlagsClient,
  Register,
  RegisteredFlags,
  Snapshot,
} from './types.js';

/** The snapshot that `embedSnapshot` put in this page, if any: the same object at each call. */
export function readSnapshot(): Snapshot | undefined {
  type Holder = HTMLScriptElement & { snapshot?: Snapshot };
  const script = globalThis.document?.querySelector<Holder>('script#halyard-flags');
  if (script) script.snapshot ??= JSON.parse(script.text);
  return script?.snapshot;
}
