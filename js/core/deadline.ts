/** Waits for `work` to settle either way, but no longer than `ms`. */
export function within(ms: number, work: PromiseLike<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    const settled = (): void => {
      clearTimeout(timer);
      resolve();
    };
    Promise.resolve(work).then(settled, settled);
  });
}
