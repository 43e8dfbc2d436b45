// A build leaves out a file that it did not trace, and the app then serves fallbacks.
import type { ServerFlagsManager } from 'halyard-flags';

const EVERY = 10_000;

/** Gives a check for each request, which complains for as long as the file has never been read. */
export function watchForMissingFile(
  flagsFile: unknown,
): ((manager: ServerFlagsManager) => void) | undefined {
  if (!flagsFile) return undefined;
  let quietUntil = 0;
  return (manager) => {
    if (quietUntil === Infinity) return;
    const failure = manager.getLastError();
    if (
      !failure?.message.includes(': cannot be read: ') ||
      manager.explain('any').source === 'rules'
    ) {
      quietUntil = Infinity;
    } else if (performance.now() >= quietUntil) {
      quietUntil = performance.now() + EVERY;
      console.error(
        `[halyard] EVERY FLAG HAS ITS FALLBACK: ${failure.message}\nWrite flagsFile: path.join(process.cwd(), 'flags.json'), so that Next.js copies the file into its output.`,
      );
    }
  };
}
