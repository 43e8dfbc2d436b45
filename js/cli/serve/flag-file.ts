// The file that is served: its rules in each environment that is asked for, and the overrides.
import type { FlagExplanation, FlagResult, UserContext } from 'halyard-flags';
import { isKey } from '../../core/encode';
import { ServerFlagsManager } from '../../core/manager';
import { catalog, type Listed } from '../catalog';
import { type Opened, open, SILENT } from '../open';
import { Refused } from './input';

/** Clients name the environment, so their number needs a bound. */
const MAX_ENVIRONMENTS = 16;

/** No file defines this key, so only the user or the file as a whole can fail it. */
const PROBE = '$schema';

export type Explained = FlagExplanation & { key: string; result: FlagResult };

/** A killed flag keeps its default, which may be `true`, and some clients read only the value. */
export function forClient(result: FlagResult): FlagResult {
  return !result.enabled && result.value === true ? { ...result, value: false } : result;
}

export class FlagFile {
  readonly path: string;
  readonly environment: string | undefined;
  readonly #managers = new Map<string | undefined, ServerFlagsManager>();
  readonly #overrides = new Map<string, Partial<FlagResult>>();

  constructor(path: string, environment: string | undefined) {
    this.path = path;
    this.environment = environment;
  }

  manager(environment = this.environment): ServerFlagsManager {
    let manager = this.#managers.get(environment);
    if (manager) return manager;
    if (this.#managers.size >= MAX_ENVIRONMENTS) {
      // The first is the server's own.
      const [, oldest] = this.#managers.keys();
      this.#managers.get(oldest)?.destroy();
      this.#managers.delete(oldest);
    }
    const config = { flagsFile: this.path, environment, logger: SILENT };
    manager = new ServerFlagsManager({ config });
    for (const [key, result] of this.#overrides) manager.setOverride(key, result);
    this.#managers.set(environment, manager);
    return manager;
  }

  /** What `halyard check` says of the file as it is now. */
  check(): Omit<Opened, 'manager'> {
    const { manager, ...verdict } = open(this.path, this.environment);
    manager.destroy();
    return verdict;
  }

  catalog(environment?: string): Map<string, Listed> {
    return new Map(catalog(this.manager(environment)).map((flag) => [flag.key, flag]));
  }

  keys(environment?: string): string[] {
    return Object.keys(this.manager(environment).getMemoryFlags());
  }

  /** The flags among `keys` that exist, or all of them. */
  explain(user: UserContext, environment?: string, keys?: readonly string[]): Explained[] {
    const manager = this.manager(environment);
    const { result } = manager.explain(PROBE, user);
    // An environment that is first asked for while the file is broken has no earlier rules.
    if (!result) throw new Refused('the flag file cannot be used', 500);
    if (result.error) throw new Refused(result.error.message);
    return [...new Set(keys ?? this.keys(environment))]
      .filter(isKey)
      .map((key) => ({ key, ...manager.explain(key, user) }) as Explained)
      .filter((flag) => flag.result.reason !== 'NOT_FOUND');
  }

  override(key: string, result: Partial<FlagResult> | null): void {
    if (result) this.#overrides.set(key, result);
    else this.#overrides.delete(key);
    for (const manager of this.#managers.values()) manager.setOverride(key, result);
  }
}
