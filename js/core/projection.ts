// The attributes of a user that rules name, which are all that a read of those rules copies.

/** Bits of `Projection.fields`, in the order of `Field` in src/model/user.rs. */
export const USER_ID = 1;
export const EMAIL = 2;
export const ORGANIZATION_ID = 4;
export const TEAM_ID = 8;
export const ANONYMOUS_ID = 16;
export const ALL_FIELDS = 31;

/** Looking one property up costs about as much as walking past this many. */
const LOOKUP_COST = 12;
const LOOKUPS_BETWEEN_WALKS = 1000;
/** Up to this many names, comparing each beats hashing. */
const FEW_PARTS = 6;

/** V8's own copy, which it compares by address, and which is no slice of a larger text. */
export function intern(text: string): string {
  return Object.keys({ __proto__: null, [text]: true })[0] ?? text;
}

/** One property that is named, or that a path may lead through. */
export class Part {
  isWhole = false;
  readonly paths: string[] = [];
  #inner: Projection | undefined;

  constructor(readonly name: string) {}

  /** Made when a user first has it, since a path may be split at any of its dots. */
  get inner(): Projection {
    this.#inner ??= new Projection(0, this.paths);
    return this.#inner;
  }
}

export class Projection {
  readonly parts: readonly Part[];
  readonly #byName = new Map<string, Part>();
  readonly #paths: readonly string[];
  #withIds: Projection | undefined;
  #lookupsLeft = 0;

  constructor(
    readonly fields: number,
    paths: readonly string[],
  ) {
    this.#paths = paths;
    for (const path of paths) {
      this.#part(path).isWhole = true;
      for (let dot = path.indexOf('.'); dot >= 0; dot = path.indexOf('.', dot + 1)) {
        this.#part(path.slice(0, dot)).paths.push(path.slice(dot + 1));
      }
    }
    this.parts = [...this.#byName.values()];
  }

  find(name: string): Part | undefined {
    const { parts } = this;
    if (parts.length > FEW_PARTS) return this.#byName.get(name);
    for (let i = 0; i < parts.length; i++) if ((parts[i] as Part).name === name) return parts[i];
    return undefined;
  }

  /** The same with all ids, by which exposures are counted. */
  get withIds(): Projection {
    this.#withIds ??= new Projection(ALL_FIELDS, this.#paths);
    return this.#withIds;
  }

  /** Whether objects have lately had so many more properties that looking up beats walking. */
  prefersLookups(): boolean {
    if (this.#lookupsLeft === 0) return false;
    this.#lookupsLeft--;
    return true;
  }

  walked(width: number): void {
    if (width >= LOOKUP_COST * this.parts.length) this.#lookupsLeft = LOOKUPS_BETWEEN_WALKS;
  }

  #part(text: string): Part {
    const name = intern(text);
    const part = this.#byName.get(name) ?? new Part(name);
    this.#byName.set(name, part);
    return part;
  }
}

export const IDS_ALONE = new Projection(ALL_FIELDS, []);
