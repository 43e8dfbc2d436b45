// Finds the native addon, also from inside a bundle. Bundlers choke on a `require` of it, so they
// are shown only its paths, which they follow to copy it into a deployment.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { list, missingAddon, unloadableAddon } from './load-errors';
import { platform } from './platform';

/** webpack writes it as a plain `require`. */
declare const __non_webpack_require__: NodeJS.Require | undefined;

/** Node's own `require`, got in a way that no bundler rewrites. */
function requireFrom(folder: string): NodeJS.Require {
  return Reflect.get(require('node:module'), 'createRequire')(`${folder}/`);
}

function attempt(find: () => string): string[] {
  try {
    return [find()];
  } catch {
    return [];
  }
}

/** Where the installed package's `dist` may be, when this code was bundled out of it. */
function* homes(): Generator<string> {
  yield* attempt(() =>
    dirname(
      typeof __non_webpack_require__ === 'function'
        ? __non_webpack_require__.resolve('halyard-flags')
        : requireFrom(__dirname).resolve('halyard-flags'),
    ),
  );
  // Turbopack's `__dirname` is the way from the project's root, which it calls /ROOT.
  const fromRoot = /^\/ROOT(\/.*)/.exec(__dirname)?.[1];
  if (fromRoot === undefined) return;
  for (const start of [process.cwd(), process.argv[1] ?? '/']) {
    for (let folder = start, last = ''; folder !== last; last = folder, folder = dirname(folder)) {
      yield folder + fromRoot;
    }
  }
}

function* places(target: string): Generator<string> {
  // These two are spelt out for file tracing: the package's own, and its platform package's.
  yield join(__dirname, '..', `halyard.${target}.node`);
  yield join(__dirname, '..', '..', `halyard-flags-${target}`, `halyard.${target}.node`);

  const [file, platformPackage] = [`halyard.${target}.node`, `halyard-flags-${target}`];
  // Copied beside a bundle.
  yield [__dirname, file].join('/');
  for (const home of [__dirname, ...homes()]) {
    yield [dirname(home), file].join('/');
    yield* attempt(() => requireFrom(home).resolve(`${platformPackage}/${file}`));
    // From a store such as pnpm's, Turbopack copies the file but not the link that leads to it.
    const store = /^(.*\/\.\w+)\/[^/]+\/node_modules\/halyard-flags\/dist$/.exec(home)?.[1];
    for (const entry of store ? list(store) : []) {
      yield [store, entry, 'node_modules', platformPackage, file].join('/');
    }
  }
}

export function loadAddon(): unknown {
  const target = platform();
  for (const path of places(target)) {
    if (!existsSync(path)) continue;
    try {
      // Outside a bundle `module` has it, which spares a cold start the loading of `node:module`.
      return (Reflect.get(module, 'require') ?? requireFrom(__dirname)).call(module, path);
    } catch (cause) {
      throw unloadableAddon(target, path, cause);
    }
  }
  throw missingAddon(target, [__dirname, ...homes()]);
}
