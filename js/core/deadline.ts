/** What `work` gives, or `otherwise` if it rejects or takes longer than `ms`. */
export function within<T>(ms: number, work: PromiseLike<T>, otherwise: T): Promise<T> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, otherwise);
    const settle = (value: T): void => {
      clearTimeout(timer);
      resolve(value);
    };
    Promise.resolve(work).then(settle, () => settle(otherwise));
  });
}
