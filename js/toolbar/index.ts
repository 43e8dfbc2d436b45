// A panel that lists a page's flags and overrides them for this browser.
import type { FlagResult } from 'halyard-flags';
import type { Snapshot } from 'halyard-flags/client';
import { isLoopback } from '../core/loopback.js';
import { createPanel } from './panel.js';
import { load, type Overrides, STORAGE_KEY, save } from './storage.js';

/** A client, or what `useFlags()` gives in React and in Vue. */
export interface ToolbarClient {
  getState(): Snapshot & { readonly loading: boolean };
  subscribe(listener: () => void): () => void;
  setOverride(key: never, result: never): void;
}

export interface ToolbarOptions {
  /** By default, whether the page is on localhost. While hidden it overrides nothing. */
  show?: boolean | undefined;
}

/** Gives a function that takes the panel and its overrides away. On a server it does nothing. */
export function mountToolbar(client: ToolbarClient, options: ToolbarOptions = {}): () => void {
  if (typeof client?.subscribe !== 'function') {
    throw new TypeError('mountToolbar: expected a flags client, or what useFlags() gives');
  }
  if (!globalThis.document || !(options.show ?? isLoopback(location.hostname))) return () => {};
  const force = client.setOverride as (key: string, result: Partial<FlagResult> | null) => void;
  let overrides: Overrides = load();
  let isApplying = false;

  /** A change of user drops the client's overrides, so this runs at every change. */
  function apply(): void {
    if (isApplying) return;
    isApplying = true;
    // Until then there is no payload to keep.
    for (const [key, value] of client.getState().loading ? [] : overrides) {
      const now = client.getState().flags[key];
      const isInForce = JSON.stringify(now?.value) === JSON.stringify(value);
      if (now?.reason === 'OVERRIDE' && isInForce) continue;
      const variant = now?.variant !== undefined && typeof value === 'string' && { variant: value };
      force(key, { value, payload: now?.payload ?? null, ...variant });
    }
    isApplying = false;
    panel.show(client.getState().flags, overrides);
  }

  function replace(next: Overrides): void {
    const gone = [...overrides.keys()].filter((key) => !next.has(key));
    overrides = next;
    for (const key of gone) force(key, null);
    apply();
  }

  const panel = createPanel((next) => {
    save(next);
    replace(next);
  });
  const followOtherTab = ({ key }: StorageEvent): void => {
    if (key === STORAGE_KEY || key === null) replace(load());
  };
  const unsubscribe = client.subscribe(apply);
  addEventListener('storage', followOtherTab);
  apply();

  return () => {
    unsubscribe();
    removeEventListener('storage', followOtherTab);
    replace(new Map());
    panel.remove();
  };
}
