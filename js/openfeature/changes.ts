// A manager says only that something changed; OpenFeature wants to know which flags.
import { isDeepStrictEqual } from 'node:util';
import type { FlagResult, ServerFlagsManager } from 'halyard-flags';
import type { SourceState } from '../core/internal';

/** How many flags are remembered after they have left the cache, to compare when they return. */
const MAX_UNCACHED = 1000;

interface Version {
  /** For the default user. */
  result: FlagResult | undefined;
  /** Of its rules, which stands for every user. */
  revision: string | undefined;
}

const exists = ({ result, revision }: Version): boolean =>
  revision !== undefined || (result !== undefined && result.reason !== 'NOT_FOUND');
const isOverridden = ({ result }: Version): boolean => result?.reason === 'OVERRIDE';

function givesTheSame(a: FlagResult, b: FlagResult): boolean {
  const given = (r: FlagResult) => [r.enabled, r.variant, r.value, r.payload];
  return a === b || isDeepStrictEqual(given(a), given(b));
}

function differs(old: Version, now: Version): boolean {
  if (old.revision !== now.revision || isOverridden(old) !== isOverridden(now)) return true;
  if (!old.result || !now.result) return false;
  return exists(old) !== exists(now) || !givesTheSame(old.result, now.result);
}

export class Changes {
  readonly #manager: ServerFlagsManager;
  readonly #source: SourceState;
  #known = new Map<string, Version>();
  /** The service has named all its flags, so one that is not known is new and no first read. */
  #knowsAll = false;

  constructor(manager: ServerFlagsManager, source: SourceState) {
    this.#manager = manager;
    this.#source = source;
    this.take();
  }

  /** The keys that have changed since the last call. */
  take(): string[] {
    const { rules = [], hasSet = false } = this.#source.revisions() ?? {};
    const revisions = new Map(rules);
    const cached = new Map(Object.entries(this.#manager.getSnapshot().flags));
    const keys = new Set([...cached.keys(), ...revisions.keys()]);
    const limit = keys.size + MAX_UNCACHED;
    const [changed, known] = [[] as string[], new Map<string, Version>()];
    for (const key of new Set([...keys, ...this.#known.keys()])) {
      const old = this.#known.get(key);
      const result = cached.get(key) ?? this.#manager.explain(key).result;
      // A flag that failed, or that left the cache, has not changed for that.
      const last = old && !isOverridden(old) ? old.result : undefined;
      const now = {
        result: result && !result.error ? result : last,
        revision: result?.reason === 'OVERRIDE' ? undefined : revisions.get(key),
      };
      const isNews = this.#knowsAll || now.revision !== undefined || isOverridden(now);
      if (old ? differs(old, now) : isNews && exists(now)) changed.push(key);
      if (known.size < limit && (keys.has(key) || exists(now))) known.set(key, now);
    }
    this.#known = known;
    this.#knowsAll ||= hasSet;
    return changed;
  }
}
