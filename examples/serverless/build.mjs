// Makes dist/, which is all that the function needs. Run it where halyard-flags and esbuild are
// installed; give another platform's name to build for it, once its package is installed too.
import { copyFileSync, existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';

const platform = process.argv[2] ?? 'linux-x64-gnu';
const addon = `halyard.${platform}.node`;

await build({
  entryPoints: ['handler.mjs'],
  outfile: 'dist/handler.js',
  bundle: true,
  platform: 'node',
  target: 'node20',
});

// A tarball or a git install holds the addon itself; otherwise the platform's package does.
const manifest = createRequire(import.meta.url).resolve('halyard-flags/package.json');
const own = join(dirname(manifest), addon);
const source = existsSync(own) ? own : createRequire(manifest).resolve(`halyard-flags-${platform}`);
copyFileSync(source, join('dist', addon));
