/** A promise, made at a Worker's module scope, whose wait begins in each request that awaits it. */
export class Deferred extends Promise<void> {
  static override readonly [Symbol.species] = Promise;
  readonly #wait: () => Promise<void>;
  readonly #isInRequest: () => boolean;

  constructor(wait: () => Promise<void>, isInRequest: () => boolean) {
    super(() => {});
    this.#wait = wait;
    this.#isInRequest = isInRequest;
  }

  // biome-ignore lint/suspicious/noThenProperty: `await` calls it, which is the point
  override then<A = void, B = never>(
    resolved?: ((value: undefined) => A | PromiseLike<A>) | null,
    rejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    const refusal =
      'a Worker cannot load flags at module scope; wait for them, or set an OpenFeature provider, in a handler';
    const waited = this.#isInRequest() ? this.#wait() : Promise.reject(new Error(refusal));
    return (waited as Promise<undefined>).then(resolved, rejected);
  }
}
