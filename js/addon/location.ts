// Where this code is, once a bundler has had it.
import { dirname, isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Node's own `require`, got in a way that no bundler rewrites. */
export function requireFrom(folder: string): NodeJS.Require {
  const modules = process.getBuiltinModule?.('node:module') ?? require('node:module');
  return Reflect.get(modules, 'createRequire')(`${folder}/`);
}

/** The file that is running, which a stack knows in either kind of module. */
function runningFile(): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Object.assign(Error, {
      stackTraceLimit: 1,
      prepareStackTrace: (_: Error, [frame]: NodeJS.CallSite[]) => frame?.getFileName(),
    });
    const file = String(new Error().stack);
    return file.startsWith('file:') ? fileURLToPath(file) : file;
  } catch {
    return undefined;
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

/** An ES module has no `__dirname`, and Bun's bundler writes in that of the build. */
export function ownFolders(): string[] {
  const file = runningFile();
  // The files of a program that Bun has compiled are inside it.
  const running = /^(\/\$bunfs|B:.~BUN)/.test(file ?? '') ? process.execPath : file;
  const folders = [typeof __dirname === 'string' ? __dirname : '', dirname(running ?? '')];
  // `node -e` has a global `__dirname` of '.'.
  return [...new Set(folders)].filter((folder) => isAbsolute(folder));
}
