// A page's snapshot outlives the client that took it, and the user that it was made for.
import type { ClientOptions, Snapshot } from './types.js';

type Flags = Snapshot['flags'];

/** The first user who took each snapshot, or `false` once that user has gone. */
const owners = new WeakMap<Flags, ClientOptions['user'] | false>();

/** From now on these flags serve nobody. */
export function retire(flags: Flags | undefined): void {
  if (flags) owners.set(flags, false);
}

/** The snapshot's flags, unless they are another user's. */
export function accept({ flags }: Snapshot, user: ClientOptions['user']): Flags | undefined {
  if (Object(flags) !== flags) throw new TypeError('flags: a snapshot must be { flags }');
  // A server may render many users from one snapshot.
  if (!globalThis.document) return flags;
  if (!owners.has(flags)) owners.set(flags, user);
  if (owners.get(flags) === user) return flags;
  // Retired for all: "no user" before a sign-in need not be "no user" after it.
  retire(flags);
}
