// A real manager for an application's tests. It has no network, no file and no timer.
import {
  type FlagDefinition,
  type FlagResult,
  type FlagState,
  type FlagValues,
  ServerFlagsManager,
  type UserContext,
  type UserFlags,
} from 'halyard-flags';
import * as check from './core/checks';
import {
  type Accepts,
  type Internals,
  READ_TYPED,
  readTyped,
  type TypedRead,
} from './core/internal';

/** By key: a constant, or a definition as in a flag file. */
export type TestValues<V = FlagValues> = { [K in keyof V]?: V[K] | FlagDefinition<V[K]> };

export interface TestFlagsOptions {
  /**
   * The value of every flag that is not named, by the type of the read's fallback. A read with no
   * fallback takes `boolean`.
   */
  always?: { boolean?: boolean; string?: string; number?: number; object?: object } | undefined;
}

const TYPES = ['boolean', 'string', 'number', 'object'];

function load(flags: object): { config: { flags: object; onError(): void } } {
  return { config: { flags, onError() {} } };
}

/** Sends the reads of unknown flags to a second manager, whose keys are the names of types. Its fields are not `#private`, so that it works behind a proxy. */
class CatchAllManager extends ServerFlagsManager {
  private readonly byType: ServerFlagsManager;
  private readonly types: readonly string[];

  constructor(values: object, always: object) {
    super(load(values));
    this.byType = new ServerFlagsManager(load(always));
    this.types = Object.keys(this.byType.getMemoryFlags());
  }

  override getFlag(key: string, user?: UserContext): Promise<FlagResult> {
    const type = this.standIn(this.explain(key, user).result);
    return type ? this.byType.getFlag(type) : super.getFlag(key, user);
  }

  override isEnabled(key: string, user?: UserContext): FlagState {
    const type = this.standIn(this.explain(key, user).result);
    return type ? this.byType.isEnabled(type) : super.isEnabled(key, user);
  }

  override isOn(key: string, user?: UserContext): boolean {
    return this.isEnabled(key, user).on;
  }

  override getValue<T>(key: string, fallback?: T, user?: UserContext): T {
    const type = this.standIn(this.explain(key, user).result, fallback);
    return type ? this.byType.getValue(type, fallback) : super.getValue(key, fallback, user);
  }

  [READ_TYPED](
    key: string,
    fallback: unknown,
    user?: UserContext,
    accepts?: Accepts,
  ): Promise<TypedRead> {
    const type = this.standIn(this.explain(key, user).result, fallback);
    if (type) return readTyped(this.byType, type, fallback, undefined, accepts);
    const inherited = ServerFlagsManager.prototype as unknown as Internals;
    return inherited[READ_TYPED].call(this, key, fallback, user, accepts);
  }

  override async forUser(user?: UserContext): Promise<UserFlags> {
    const [own, byType] = await Promise.all([super.forUser(user), this.byType.forUser()]);
    // Unlike a read, it warns of no unknown key. Whether a flag exists is the same for every user.
    const find = (key: string, fallback?: unknown): [UserFlags, string] => {
      const type = this.standIn(this.explain(key).result, fallback);
      return type ? [byType, type] : [own, key];
    };
    const view = {
      isOn: (key: string) => view.getFlag(key).enabled,
      getFlag(key: string): FlagResult {
        const [flags, name] = find(key);
        return flags.getFlag(name);
      },
      getValue<T>(key: string, fallback?: T): T {
        const [flags, name] = find(key, fallback);
        return flags.getValue(name, fallback);
      },
      getVariant<T extends string>(key: string, fallback: T, allowed?: readonly T[]): T {
        const [flags, name] = find(key, '');
        return flags.getVariant(name, fallback, allowed as readonly T[]);
      },
      getPayload: own.getPayload,
      pick<K extends string>(keys: readonly K[]): Record<K, FlagResult> {
        const entries = keys.map((key) => {
          const [flags, name] = find(key);
          return [key, flags.pick([name])[name]];
        });
        return Object.fromEntries(entries);
      },
    };
    return Object.freeze(view);
  }

  /** The type whose value replaces `result`, if any does. */
  private standIn(result: FlagResult | null | undefined, fallback?: unknown): string | undefined {
    const type = typeof (fallback ?? false);
    return result?.reason === 'NOT_FOUND' && this.types.includes(type) ? type : undefined;
  }
}

function checkAlways(always: unknown): object {
  if (!check.isRecord(always))
    return check.refuse('always', 'an object such as { boolean: true }', always);
  const given = Object.entries(always).filter(([, value]) => value !== undefined);
  for (const [type, value] of given) {
    if (!TYPES.includes(type) || typeof value !== type) {
      const expected = `values under the names of their types (${TYPES.join(', ')}), which "${type}" is not`;
      check.refuse('always', expected, value);
    }
  }
  return Object.fromEntries(given.map(([type, defaultValue]) => [type, { defaultValue }]));
}

/**
 * A manager that serves `values`, ready at once. Change a flag later with `setOverride`.
 * @throws {TypeError} if a definition is broken, since a test should not run on the wrong flags.
 */
export function createTestFlags<V = FlagValues>(
  values?: NoInfer<TestValues<V>>,
  options?: TestFlagsOptions,
): ServerFlagsManager<V> {
  const always = options?.always;
  const manager =
    always === undefined
      ? new ServerFlagsManager(load(values ?? {}))
      : new CatchAllManager(values ?? {}, checkAlways(always));
  const error = manager.getLastError();
  if (error) throw new TypeError(`createTestFlags: ${error.message}`);
  return manager as ServerFlagsManager<V>;
}
