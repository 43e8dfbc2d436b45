'use client';

import type { FlagKey, FlagValues } from 'halyard-flags';
import {
  type ClientFlag,
  type ClientOptions,
  type ClientState,
  createFlagsClient,
  type FlagReads,
  type FlagsClient,
  type RegisteredFlags,
} from 'halyard-flags/client';
import {
  createContext,
  createElement,
  type ReactNode,
  useContext,
  useEffect,
  useInsertionEffect,
  useRef,
  useState,
  useSyncExternalStore,
} from 'react';
import { describe } from './client/flag.js';

type Key = FlagKey<RegisteredFlags>;
type Client = FlagsClient<FlagValues>;

export interface FlagsProviderProps extends ClientOptions {
  /** Shows `fallback` in place of the children while flags load, for `timeout` at most. */
  wait?: boolean | undefined;
  fallback?: ReactNode;
  children?: ReactNode;
}

export interface FeatureProps {
  flag: Key;
  /** Shown when the flag is off. */
  fallback?: ReactNode;
  /** Shown while flags load. */
  loading?: ReactNode;
  children?: ReactNode;
}

export interface VariantProps {
  flag: Key;
  name: string;
  /** Also shown when the flag gives no variant. */
  default?: boolean | undefined;
  children?: ReactNode;
}

export type Flags = ClientState &
  Pick<FlagsClient, 'refresh' | 'setOverride' | 'getState' | 'subscribe'>;

const Context = createContext<Client | undefined>(undefined);

/** Hydration reads what the server read, even in a part of the page that hydrates late. */
function useSelected<T>(client: Client, select: (state: ClientState<FlagValues>) => T): T {
  return useSyncExternalStore(
    client.subscribe,
    () => select(client.getState()),
    () => select(client.getServerState()),
  );
}

function useClient(): Client {
  const client = useContext(Context);
  if (!client) throw new Error('flags: no <FlagsProvider>');
  return client;
}

/** Renders again only when what it read changes. */
const useRead = <T>(read: (reads: FlagReads<FlagValues>) => T): T => useSelected(useClient(), read);

export function FlagsProvider(props: FlagsProviderProps): ReactNode {
  const { url, user, snapshot } = props;
  const flags = snapshot?.flags;
  const latest = useRef(props);
  const create = (start: typeof snapshot): Client =>
    createFlagsClient({
      ...props,
      snapshot: start,
      headers() {
        const { headers = {} } = latest.current;
        return typeof headers === 'function' ? headers() : headers;
      },
      onExposure: globalThis.document && ((exposure) => latest.current.onExposure?.(exposure)),
    });

  // Another user gets another client in the same render, so no frame mixes the two.
  let [held, hold] = useState(() => ({ url, user, client: create(snapshot) }));
  if (held.url !== url || held.user !== user) {
    // A snapshot that stayed while the user changed is the last user's.
    held = {
      url,
      user,
      client: create(flags === latest.current.snapshot?.flags ? undefined : snapshot),
    };
    hold(held);
  }
  const { client } = held;

  // Before the effects of children, which may call `refresh()`.
  useInsertionEffect(() => {
    latest.current = props;
  });
  const seen = useRef({ client, flags });
  useEffect(() => {
    const last = seen.current;
    if (last.client === client && last.flags === flags) return;
    seen.current = { client, flags };
    const isNews = last.client === client && JSON.stringify(flags) !== JSON.stringify(last.flags);
    if (isNews) client.setUser(user, snapshot);
    // A snapshot that no client took must still be bound to this user, for a later provider.
    else createFlagsClient({ user, snapshot });
  });
  useEffect(() => {
    client.start();
    return client.stop;
  }, [client]);

  const isHeld = useSelected(client, (state) => props.wait && state.loading);
  return createElement(
    Context.Provider,
    { value: client },
    isHeld ? props.fallback : props.children,
  );
}

/** Every flag and the state of the client. Renders again at any change of either. */
export function useFlags(): Flags {
  const client = useClient();
  return { ...client, ...useSelected(client, (state) => state) };
}

export function useFlag<K extends Key>(key: K): ClientFlag<RegisteredFlags[K]> {
  return describe(useRead((reads) => reads.getFlag(key)));
}

/** Returns the fallback if the flag is loading, unknown, failed, or of another JSON type. */
export const useFlagValue: FlagReads['getValue'] = (key, fallback) =>
  useRead((reads) => reads.getValue(key, fallback));

/** The variant's name, or else a value that is text; the fallback if off or not `allowed`. */
export const useVariant: FlagReads['getVariant'] = (
  key: string,
  fallback: string,
  allowed?: readonly string[],
) => useRead((reads) => reads.getVariant(key, fallback, allowed as string[]));

export const usePayload: FlagReads['getPayload'] = <T>(key: string, fallback?: T) =>
  useRead((reads) => reads.getPayload(key, fallback));

/** Shows its children when the flag is on. While flags load it shows neither branch. */
export function Feature(props: FeatureProps): ReactNode {
  const { on, loading } = useFlag(props.flag);
  return loading ? props.loading : on ? props.children : props.fallback;
}

/** Shows its children when the flag's variant is `name`. While flags load it shows nothing. */
export function Variant({ flag, name, default: isDefault, children }: VariantProps): ReactNode {
  const { loading } = useFlag(flag);
  const variant = useVariant(flag, isDefault ? name : '');
  return !loading && variant === name ? children : null;
}
