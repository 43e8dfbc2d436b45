import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const SOURCE = /\.([cm]?[jt]sx?|vue|svelte|astro)$/;
/** Installed and built code, where a flag that has been removed would seem to live on. */
const NOT_SOURCE = /^(node_modules|dist|build|out|coverage|\..+)$/;

/** The source files at or under a path. Links to folders are not followed. */
export function* sources(path: string): Generator<string> {
  if (!statSync(path).isDirectory()) return yield path;
  const entries = readdirSync(path, { withFileTypes: true });
  const isProject = entries.some(({ name }) => name === 'package.json');
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    const inner = join(path, entry.name);
    if (entry.isDirectory()) {
      // Deeper down, `build` or `.server` is likelier a part of the application.
      const isLeftOut = isProject
        ? NOT_SOURCE.test(entry.name)
        : /^(node_modules|\.git)$/.test(entry.name);
      if (!isLeftOut) yield* sources(inner);
    } else if (SOURCE.test(entry.name) && statSync(inner, { throwIfNoEntry: false })?.isFile()) {
      yield inner;
    }
  }
}
