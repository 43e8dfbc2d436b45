import type { FlagKey, FlagValues } from 'halyard-flags';
import {
  type ClientFlag,
  type ClientOptions,
  createFlagsClient,
  type FlagReads,
  type FlagsClient,
  type RegisteredFlags,
} from 'halyard-flags/client';
import {
  type App,
  type ComputedRef,
  computed,
  getCurrentInstance,
  inject,
  type MaybeRefOrGetter,
  onMounted,
  shallowReactive,
  shallowRef,
  toValue,
} from 'vue';
import { describe } from '../client/flag.js';
import type { ValueOr } from '../client/types.js';
import type { Flags } from './flags.mjs' with { 'resolution-mode': 'import' };

export type { Flags };

type Key = FlagKey<RegisteredFlags>;

/** What `flagGuard` needs of a vue-router location. */
interface Route {
  matched: readonly { meta: Record<PropertyKey, unknown> }[];
}

const KEY = 'halyard-flags';

function useInstalled(): [FlagsClient<FlagValues>, Flags] {
  const installed = inject<[FlagsClient<FlagValues>, Flags]>(KEY);
  if (!installed) throw new Error('flags: no app.use(flagsPlugin)');
  return installed;
}

/** `app.use(flagsPlugin, options)`. Each app gets its own client, which runs only in a browser. */
export const flagsPlugin = {
  install(app: App, options: ClientOptions = {}): void {
    const page = globalThis.document;
    const client = createFlagsClient<FlagValues>({
      ...options,
      onExposure: page && options.onExposure,
    });
    const { refresh, setOverride, setUser, getState, subscribe } = client;
    const flags = shallowReactive({ refresh, setOverride, setUser, getState, subscribe }) as Flags;
    const latest = shallowRef(getState());
    const sync = (): void => {
      // Not read from `latest`: an effect that calls `setUser` would run again at each answer.
      const state = getState();
      latest.value = state;
      for (const [name, value] of Object.entries(state)) {
        const members = flags as unknown as Record<string, unknown>;
        if (typeof value !== 'function') members[name] = value;
        // A read looks up the state at each call, so it stays reactive when it is destructured.
        else
          members[name] ??= (...args: unknown[]) =>
            (latest.value[name as never] as typeof value)(...args);
      }
    };
    sync();
    subscribe(sync);
    app.provide(KEY, [client, flags]);
    app.config.globalProperties.$flags = flags;
    app.onUnmount(client.stop);
    if (page) client.start();
  },
};

/** The same object as `$flags`. */
export function useFlags(): Flags {
  return useInstalled()[1];
}

function useRead<T>(read: (reads: FlagReads<FlagValues>) => T): ComputedRef<T> {
  const [client, flags] = useInstalled();
  // A component that hydrates late must first read what the server read.
  const isHydrating = shallowRef(
    getCurrentInstance()?.vnode.el && !getCurrentInstance()?.isMounted,
  );
  if (isHydrating.value) {
    onMounted(() => {
      isHydrating.value = false;
    });
  }
  return computed(() => read(isHydrating.value ? client.getServerState() : flags));
}

export function useFlag<K extends Key>(
  key: MaybeRefOrGetter<K>,
): ComputedRef<ClientFlag<RegisteredFlags[K]>> {
  return useRead((reads) => describe(reads.getFlag(toValue(key))));
}

/** Returns the fallback if the flag is loading, unknown, failed, or of another JSON type. */
export function useFlagValue<K extends Key, T extends RegisteredFlags[K]>(
  key: MaybeRefOrGetter<K>,
  fallback: T,
): ComputedRef<ValueOr<RegisteredFlags[K], T>> {
  return useRead((reads) => reads.getValue(toValue(key), fallback) as never);
}

/** The variant's name, or else a value that is text; the fallback if off or not `allowed`. */
export function useVariant<T extends string>(
  key: MaybeRefOrGetter<Key>,
  fallback: T,
  allowed: readonly T[],
): ComputedRef<T>;
export function useVariant(key: MaybeRefOrGetter<Key>, fallback: string): ComputedRef<string>;
export function useVariant(
  key: MaybeRefOrGetter<Key>,
  fallback: string,
  allowed?: readonly string[],
): ComputedRef<string> {
  return useRead((reads) => reads.getVariant(toValue(key), fallback, allowed as string[]));
}

export function usePayload<T = Record<string, unknown>>(
  key: MaybeRefOrGetter<Key>,
  fallback: T,
): ComputedRef<T>;
export function usePayload<T = Record<string, unknown>>(
  key: MaybeRefOrGetter<Key>,
): ComputedRef<T | null>;
export function usePayload(key: MaybeRefOrGetter<Key>, fallback?: unknown): ComputedRef<unknown> {
  return useRead((reads) => reads.getPayload(toValue(key), fallback));
}

/**
 * For `router.beforeEach`: lets a navigation through when every flag named by `meta.flag`, on the
 * route and on its parents, is on. Otherwise it goes to `redirect`, or is cancelled.
 */
export function flagGuard<To = false>(redirect?: To): (to: Route) => Promise<To | boolean> {
  return async (to) => {
    const keys = to.matched.flatMap(({ meta }) => (meta.flag ?? []) as string[]);
    const [client, flags] = useInstalled();
    if (keys.length && flags.loading && globalThis.document) await client.start();
    return keys.every(client.isOn) || (redirect ?? false);
  };
}
