// Finds the native addon, also from inside a bundle. Bundlers choke on a `require` of it, so they
// are shown only its paths, which they follow to copy it into a deployment.
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { list, missingAddon, unloadableAddon } from './load-errors';
import { ownFolders, requireFrom } from './location';
import { platform } from './platform';

/** webpack writes it as a plain `require`. */
declare const __non_webpack_require__: NodeJS.Require | undefined;

function attempt(find: () => string): string[] {
  try {
    return [find()];
  } catch {
    return [];
  }
}

/** Where the installed package's `dist` may be, when this code was bundled out of it. */
function* homes(folder: string): Generator<string> {
  yield folder;
  yield* attempt(() =>
    dirname(
      typeof __non_webpack_require__ === 'function'
        ? __non_webpack_require__.resolve('halyard-flags')
        : requireFrom(folder).resolve('halyard-flags'),
    ),
  );
  // Turbopack's `__dirname` is the way from the project's root, which it calls /ROOT.
  const fromRoot = /^\/ROOT(\/.*)/.exec(folder)?.[1];
  if (fromRoot === undefined) return;
  for (const start of [process.cwd(), process.argv[1] ?? '/']) {
    for (let above = start, last = ''; above !== last; last = above, above = dirname(above)) {
      yield above + fromRoot;
    }
  }
}

function* places(target: string): Generator<string> {
  // Spelt out for file tracing, which knows `join` only by a variable from `require`. A bundle
  // that is an ES module has neither that nor `__dirname`.
  yield* attempt(() => {
    const path = require('node:path');
    return path.join(__dirname, '..', `halyard.${target}.node`);
  });
  yield* attempt(() => {
    const path = require('node:path');
    return path.join(__dirname, '..', '..', `halyard-flags-${target}`, `halyard.${target}.node`);
  });

  const [file, platformPackage] = [`halyard.${target}.node`, `halyard-flags-${target}`];
  const folders = ownFolders();
  // Copied beside a bundle.
  for (const folder of folders) yield [folder, file].join('/');
  for (const home of folders.flatMap((folder) => [...homes(folder)])) {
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
      return (Reflect.get(module, 'require') ?? requireFrom(dirname(path))).call(module, path);
    } catch (cause) {
      throw unloadableAddon(target, path, cause);
    }
  }
  throw missingAddon(
    target,
    ownFolders().flatMap((folder) => [...homes(folder)]),
  );
}
