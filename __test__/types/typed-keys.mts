// Each line under @ts-expect-error must fail to compile, and every other line must compile.
import { OpenFeature } from '@openfeature/server-sdk';
import {
  createServerFlagsManager,
  defineFlags,
  type FlagsConfig,
  type FlagValues,
  ServerFlagsManager,
  type UserFlags,
} from 'halyard-flags';
import { HalyardProvider } from 'halyard-flags/openfeature';
import { createTestFlags } from 'halyard-flags/testing';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<A>(value: A): {
  is<B>(...proof: Same<A, B> extends true ? [] : [never]): void;
};
declare const anyKey: string;

// With neither defaults nor defineFlags, any string is a key.
for (const loose of [
  createServerFlagsManager({ clientId: 'id' }),
  createServerFlagsManager({ flagsFile: 'flags.json', defaults: {} }),
  createServerFlagsManager({ flags: { a: true } }),
  createServerFlagsManager({ flags: JSON.parse('{}') }),
  createServerFlagsManager({ clientId: 'id' } as FlagsConfig),
  createServerFlagsManager<FlagValues>({ clientId: 'id', defaults: { a: true } }),
  new ServerFlagsManager({ config: { clientId: 'id' } }),
  createTestFlags({ a: true }),
]) {
  typeOf(loose).is<ServerFlagsManager>();
  loose.isOn(anyKey);
  typeOf((await loose.getFlag('any')).value).is<unknown>();
  typeOf(loose.getValue('any')).is<boolean>();
  typeOf(loose.getValue<string>('any')).is<string>();
  loose.getValue('any', 10).toFixed();
  (await loose.forUser()).getValue('any', 'text').trim();
}

// defaults
const defaults = { dark: false, limit: 10, theme: 'light' as 'light' | 'dark', tags: ['a'] };
const typed = createServerFlagsManager({ clientId: 'id', defaults });
const mine = await typed.forUser({ userId: 1 });
typeOf(typed.getValue('dark')).is<boolean>();
typeOf(typed.getValue('limit', 5)).is<number>();
typeOf(typed.getValue<string>('theme', 'light')).is<string>();
typeOf(mine.getValue('theme')).is<'light' | 'dark'>();
typeOf(mine.getValue<string>('theme', 'light')).is<string>();
typeOf((await typed.getFlag('tags')).value).is<string[]>();
typeOf((await typed.getFlags(['dark', 'limit'])).limit.value).is<number>();
typeOf(mine.pick(['limit']).limit.value).is<number>();
const variant = mine.getVariant('theme', 'a', ['a', 'b']);
typeOf(variant).is<'a' | 'b'>();
typed.setOverride('limit', { value: 3 });
typed.updateConfig({ defaults: { limit: 20 } });
// @ts-expect-error
typed.isOn('drak');
// @ts-expect-error
typed.isOn(anyKey);
// @ts-expect-error
typed.isEnabled('drak');
// @ts-expect-error
typed.getFlag('drak');
// @ts-expect-error
typed.getFlags(['dark', 'limt']);
// @ts-expect-error
typed.getValue('limt', 5);
// @ts-expect-error
typed.getValue<number>('limt', 5);
// @ts-expect-error
typed.getValue('limit', 'five');
// @ts-expect-error
typed.explain('drak');
// @ts-expect-error
typed.invalidate({ key: 'drak' });
// @ts-expect-error
typed.setOverride('limit', { value: 'three' });
// @ts-expect-error
mine.isOn('drak');
// @ts-expect-error
mine.getValue('limit', 'five');
// @ts-expect-error
mine.getVariant('thme', 'a');
// @ts-expect-error
mine.getPayload('drak');
// @ts-expect-error
mine.pick(['drak']);

const constructed = new ServerFlagsManager({
  config: { clientId: 'id', defaults: { dark: false } },
});
typeOf(constructed.getValue('dark')).is<boolean>();
// @ts-expect-error
constructed.isOn('drak');

// defineFlags
const flags = defineFlags({
  $schema: './schema.json',
  dark: true,
  limit: { defaultValue: 10, rules: [{ match: { plan: { in: ['pro'] } }, value: 100 }] },
  hero: { defaultValue: false, rules: [{ variants: [{ key: 'bold', weight: 1 }] }] },
  banner: { defaultValue: null, rules: [{ percentage: 5, value: 'Sale' }] },
  layout: { columns: 2 },
});
const defined = createServerFlagsManager({ flags, defaults: { extra: 'x' } });
typeOf(defined.getValue('dark')).is<boolean>();
typeOf(defined.getValue('limit')).is<number>();
typeOf(defined.getValue('hero')).is<boolean | string>();
typeOf(defined.getValue('banner')).is<string | null>();
typeOf(defined.getValue('layout').columns).is<number>();
typeOf(defined.getValue('extra')).is<string>();
// @ts-expect-error
defined.isOn('drak');
// @ts-expect-error
defined.isOn('$schema');
// @ts-expect-error
createServerFlagsManager({ flags }).isOn('drak');
// @ts-expect-error
new ServerFlagsManager({ config: { flags } }).isOn('drak');
// @ts-expect-error
defineFlags({ a: { rules: [] } });
// @ts-expect-error
defineFlags({ a: { defaultValue: false, rules: [{ percentage: '20%', value: true }] } });

// Segments, the $ conditions, metadata and paths
const targeted = createServerFlagsManager({
  flags: defineFlags({
    $segments: { staff: { email: { endsWith: ['@example.com'], ignoreCase: true } } },
    checkout: {
      defaultValue: false,
      metadata: { owner: 'payments', expires: '2027-03-01' },
      rules: [
        { match: { $any: [{ $segment: 'staff' }, { plan: ['pro', 'team'] }] }, value: true },
        { match: { app: { gte: '2.10.0' }, $now: { gte: new Date() } }, value: true },
        { match: { $not: { country: { matches: '^A' } } }, value: true },
      ],
    },
    config: { api: { url: 'a', retries: 2 } },
  }),
});
typeOf(targeted.getValue('checkout')).is<boolean>();
typeOf(targeted.getValue('config.api.url')).is<string>();
typeOf(targeted.getValue('config.api').retries).is<number>();
// @ts-expect-error
targeted.isOn('config.api.uri');
// @ts-expect-error
targeted.isOn('checkout.rules');
// @ts-expect-error
targeted.isOn('$segments');
// @ts-expect-error
defineFlags({ a: { defaultValue: false, rules: [{ match: { plan: null }, value: true }] } });

// A typed manager goes wherever a manager is wanted.
typed satisfies ServerFlagsManager;
defined satisfies ServerFlagsManager;
mine satisfies UserFlags;
OpenFeature.setProvider(new HalyardProvider(typed));

// An application's stand-in needs the public methods alone.
declare const standIn: { [K in keyof ServerFlagsManager]: ServerFlagsManager[K] };
standIn satisfies ServerFlagsManager;

// A test manager takes the types of the code under test.
declare function checkout(manager: typeof typed): void;
checkout(createTestFlags({ limit: 3, dark: { defaultValue: true } }));
// @ts-expect-error
checkout(createTestFlags({ limt: 3 }));
// @ts-expect-error
createTestFlags<typeof defaults>({ limit: 'three' });

// The types may be declared apart, for flags that live in a file or a service.
interface AppFlags {
  dark: boolean;
  limit: number;
}
const declared = createServerFlagsManager<AppFlags>({ flagsFile: 'flags.json' });
typeOf(declared.getValue('limit', 1)).is<number>();
declared satisfies ServerFlagsManager<AppFlags>;
declared satisfies ServerFlagsManager;
createServerFlagsManager<AppFlags>({ flagsFile: 'flags.json', defaults: { limit: 1 } });
// @ts-expect-error
declared.isOn('drak');
