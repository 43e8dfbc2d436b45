// An ES module, as vue-router's types are: additions to `vue` from both kinds hide each other.
import type { ClientState, FlagsClient } from 'halyard-flags/client';
import 'vue';

/** Reactive: whatever reads it, a template or a `computed`, follows it. */
export type Flags = ClientState &
  Pick<FlagsClient, 'refresh' | 'setOverride' | 'setUser' | 'getState' | 'subscribe'>;

declare module 'vue' {
  interface ComponentCustomProperties {
    $flags: Flags;
  }
}
