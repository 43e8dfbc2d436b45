import { setTimeout as sleep } from 'node:timers/promises';

export { sleep };

/** Waits for `condition` to give something truthy, and gives that. */
export async function until(condition, limit = 15_000) {
  const deadline = performance.now() + limit;
  for (;;) {
    const value = await condition();
    if (value) return value;
    if (performance.now() > deadline) throw new Error(`never came true: ${condition}`);
    await sleep(5);
  }
}
