// What each flag of a file can give. src/rules/catalog.rs is the other side.
import type { FlagResult } from 'halyard-flags';
import { engineOf, type ServerFlagsManager } from '../core/manager';
import type { Problem } from '../core/native';

export interface Listed {
  key: string;
  /** As it is written. */
  definition: unknown;
  results: FlagResult[];
  /** The first result of each variant, by name. */
  variants: Map<string, FlagResult>;
  dependencies: string[];
  expiry: Problem | null;
}

type Json = Omit<Listed, 'results' | 'variants'> & { results: number[] };

export function catalog(manager: ServerFlagsManager): Listed[] {
  const engine = engineOf(manager);
  return (engine.command<Json[]>('catalog') ?? []).map((flag) => {
    const results = [...new Set(flag.results)]
      .flatMap((at) => engine.rules?.answers[at] ?? [])
      .filter((answer) => answer.hasValue)
      .map((answer) => answer.result);
    const variants = new Map<string, FlagResult>();
    for (const result of results) {
      const { variant } = result;
      if (variant !== undefined && !variants.has(variant)) variants.set(variant, result);
    }
    // The core forgets those of a flag that is switched off, and settles Databuddy's at once.
    const { requires, dependencies } = Object(flag.definition);
    const named = [requires, dependencies].flat().filter((key) => typeof key === 'string');
    return { ...flag, results, variants, dependencies: [...flag.dependencies, ...named] };
  });
}

export const exists = (manager: ServerFlagsManager, key: string): boolean => {
  const { result } = manager.explain(key);
  return result?.reason !== 'NOT_FOUND' && result?.error?.code !== 'INVALID_KEY';
};
