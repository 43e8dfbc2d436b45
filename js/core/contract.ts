// Fails to compile when the main entry and index.d.ts disagree on a name. Signatures are checked
// by each class's `implements`.
import type * as Declared from 'halyard-flags';
import type * as Built from '../index';
import type { Internals, WEBSITE } from './internal';

type Nothing<Extra extends never> = Extra;
type Difference<A, B> = Exclude<keyof A, keyof B> | Exclude<keyof B, keyof A>;

export type Exports = Nothing<Difference<typeof Built, typeof Declared>>;
export type Manager = Nothing<
  Difference<Omit<Built.ServerFlagsManager, keyof Internals>, Declared.ServerFlagsManager>
>;
export type Events = Nothing<Difference<Omit<Built.Databuddy, typeof WEBSITE>, Declared.Databuddy>>;
