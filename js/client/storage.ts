// One record for each handler, holding one user's flags: the next user's record replaces it.
// Storage can be absent, forbidden, full or garbled, and none of that is an error.
import type { FlagResult } from 'halyard-flags';
import type { ClientOptions, Snapshot } from './types.js';

const VERSION = 1;

type User = ClientOptions['user'];

/** The record, if it is this user's. It has no flags before the first answer. */
export function recall(url: string, user: User): Partial<Snapshot> | undefined {
  try {
    const record = JSON.parse(localStorage.getItem(`halyard:${url}`) as string);
    const isSound = Object.values(record.flags ?? {}).every((flag) => (flag as FlagResult).reason);
    if (record.version === VERSION && record.user === user && isSound) return record;
  } catch {}
}

/** With no user it only forgets, since nothing would tell whose flags they were. */
export function remember(url: string, user: User, flags?: Snapshot['flags']): void {
  try {
    // First, so that nothing of the last user stays if the new record does not fit.
    localStorage.removeItem(`halyard:${url}`);
    if (user)
      localStorage.setItem(`halyard:${url}`, JSON.stringify({ version: VERSION, user, flags }));
  } catch {}
}
