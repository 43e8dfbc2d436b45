// Why the native addon is not there, or does not load, and what to do about it.
import { readdirSync } from 'node:fs';
import { basename, dirname } from 'node:path';

const PREBUILT = /^(linux-(x64|arm64)-(gnu|musl)|darwin-(x64|arm64)|win32-(x64|arm64)-msvc)$/;
const BUILD = 'install halyard-flags from its git URL, which builds it here with Rust';

export function list(folder: string): string[] {
  try {
    return readdirSync(/* turbopackIgnore: true */ folder);
  } catch {
    return [];
  }
}

/** The platforms whose addons or packages are in or around `homes`. */
function platformsNear(homes: string[]): string[] {
  const folders = homes.flatMap((home) => [home, dirname(home), dirname(dirname(home))]);
  const names = folders.flatMap(list);
  const found = names.map((name) => /^halyard(?:\.|-flags-)([\w-]+)(?:\.node)?$/.exec(name)?.[1]);
  return [...new Set(found)].filter((name): name is string => PREBUILT.test(name ?? ''));
}

function diagnose(target: string, homes: string[]): [cause: string, fix: string] {
  if (!PREBUILT.test(target)) return ['no binary is prebuilt for this platform', BUILD];
  const others = platformsNear(homes).filter((name) => name !== target);
  if (others.length > 0) {
    return [
      `it was installed, packed or bundled for ${others.join(', ')}`,
      `install the dependencies on this platform, or add the package halyard-flags-${target}`,
    ];
  }
  const [here = ''] = homes;
  if (basename(dirname(here)) !== 'halyard-flags' || list(here).length === 0) {
    return [
      'halyard-flags was bundled or moved without its binary',
      `copy halyard.${target}.node beside the bundle, or keep halyard-flags out of the bundle`,
    ];
  }
  return [
    `the optional dependency halyard-flags-${target} is not installed, as happens with --omit=optional or a lockfile made on another platform`,
    'delete node_modules and the lockfile, and install again with optional dependencies',
  ];
}

function failure(what: string, [cause, fix]: [string, string], options?: ErrorOptions): Error {
  return new Error(`halyard-flags ${what}.\nCause: ${cause}.\nFix: ${fix}.`, options);
}

export function missingAddon(target: string, homes: string[]): Error {
  return failure(`has no native binary for ${target}`, diagnose(target, homes));
}

export function unloadableAddon(target: string, path: string, cause: unknown): Error {
  const { code, message } = cause as NodeJS.ErrnoException;
  const fix = /^ERR_(DLOPEN_DISABLED|ACCESS_DENIED)$/.test(code ?? '')
    ? 'run Node without --no-addons, and with --allow-addons if it has permissions on'
    : `install again if the file is damaged; if it needs newer system libraries, ${BUILD}`;
  return failure(`cannot load its native binary for ${target}, ${path}`, [message, fix], { cause });
}
