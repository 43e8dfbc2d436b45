// All of a user's flags at one moment: a service's results, under the rules that were in force.
import { type Answer, NOT_FOUND } from './answer';
import type { ResultRef, ViewJson } from './native';
import type { Rules } from './rules';

type Index = ReadonlyMap<string, number>;
const EMPTY: ReadonlyMap<string, never> = new Map<string, never>();

/** What a service gave for one user. */
export class View {
  constructor(
    /** The answer for a key that it does not list. */
    readonly rest: Answer,
    readonly index: Index = EMPTY,
    readonly answers: readonly Answer[] = [],
    readonly isStale = false,
    readonly exceptions: ReadonlyMap<string, Answer> = EMPTY,
  ) {}

  find(key: string): Answer {
    const exception = this.exceptions === EMPTY ? undefined : this.exceptions.get(key);
    if (exception !== undefined) return exception;
    const at = this.index.get(key);
    const answer = at === undefined ? undefined : this.answers[at];
    return answer === undefined ? this.rest : this.isStale ? answer.asStale() : answer;
  }
}

export const NO_FLAGS = new View(NOT_FOUND);

export interface Moment {
  readonly view: View;
  readonly rules: Rules | undefined;
  /** On the wall clock. */
  readonly at: number;
}

/** The lists of cached sets, which are sent once and kept until the cache drops them. */
export class Views {
  readonly #indexes = new Map<number, Index>();
  readonly #plain = new Map<number, View>();

  /** By the id of its results. */
  known(id: number): View | undefined {
    return this.#plain.get(id);
  }

  /** @throws if it refers to a list that was never sent. */
  decode(json: ViewJson, answer: (ref: ResultRef) => Answer): View {
    const index = keep(this.#indexes, json.keys, (keys) => new Map(keys.map((k, at) => [k, at])));
    const plain = keep(this.#plain, json.results, (refs) => {
      return new View(NOT_FOUND, index, refs.map(answer));
    });
    const exceptions = new Map(json.exceptions.map(([key, ref]) => [key, answer(ref)]));
    return new View(answer(json.rest), index, plain.answers, json.isStale, exceptions);
  }

  forget(ids: readonly number[]): void {
    for (const id of ids) if (!this.#plain.delete(id)) this.#indexes.delete(id);
  }

  clear(): void {
    this.#indexes.clear();
    this.#plain.clear();
  }
}

function keep<Item, T>(
  kept: Map<number, T>,
  { id, items }: { id: number | null; items: Item[] | null },
  make: (items: Item[]) => T,
): T {
  const value = items ? make(items) : kept.get(id ?? 0);
  if (value === undefined) throw new Error('a list is missing');
  if (id !== null) kept.set(id, value);
  return value;
}
