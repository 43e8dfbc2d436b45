import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';

const SOURCE = /\.([cm]?[jt]sx?|vue|svelte|astro|mdx|html|ejs|pug|hbs|njk|liquid)$/;
const INSTALLED = /^(node_modules|\.git)$/;
/** In a project's root these hold built code, where a removed flag would seem to live on. */
const BUILT = /^(dist|build|out|coverage|\..+)$/;

/** The source files at or under a path, each once however many links lead to it. */
export function* sources(path: string, seen: Set<string>): Generator<string> {
  const real = realpathSync(path);
  if (seen.has(real)) return;
  seen.add(real);
  if (!statSync(path).isDirectory()) return yield path;
  const names = readdirSync(path).sort();
  const isProject = names.includes('package.json');
  for (const name of names) {
    const inner = join(path, name);
    // A link may lead nowhere.
    if (!existsSync(inner)) continue;
    const isWanted = statSync(inner).isDirectory()
      ? !INSTALLED.test(name) && !(isProject && BUILT.test(name))
      : SOURCE.test(name);
    if (isWanted) yield* sources(inner, seen);
  }
}
