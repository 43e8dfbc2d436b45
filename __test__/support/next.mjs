// Building and serving a Next.js app that `installExample` has installed.
import assert from 'node:assert/strict';
import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { scratch } from './files.mjs';
import { run, startNode, writeFiles } from './package.mjs';
import { freePort, listen, send } from './service.mjs';

const NEXT = 'node_modules/next/dist/bin/next';

/** Next.js reads this before the app's own. By default it asks a public service about upgrades. */
const OFFLINE = {
  'next.config.js': `module.exports = async () => {
    const { default: config } = await import('./next.config.mjs');
    return { ...config, experimental: { ...config.experimental, agentUpgrade: false } };
  };`,
};

/** Keeps what is installed, and nothing else. */
export function replaceApp(app, files) {
  const others = readdirSync(app).filter((name) => !/^(node_modules|package)/.test(name));
  for (const name of others) rmSync(join(app, name), { recursive: true });
  writeFiles(app, files);
}

/** `bundler` is `turbopack` or `webpack`. Gives what the build printed. */
export async function buildNext(app, bundler = 'turbopack', env = {}) {
  const { version } = JSON.parse(readFileSync(join(app, 'node_modules/next/package.json')));
  // Version 15 builds with webpack unless told otherwise, and asks nothing about upgrades.
  const isOld = version.startsWith('15.');
  if (!isOld) writeFiles(app, OFFLINE);
  const args = isOld && bundler === 'webpack' ? [] : [`--${bundler}`];
  rmSync(join(app, '.next'), { recursive: true, force: true });
  const { stdout, stderr } = await run(app, process.execPath, [NEXT, 'build', ...args], env);
  return stdout + stderr;
}

async function serve(t, folder, args, env) {
  // Next.js takes port 0 for its default.
  const PORT = String(await freePort());
  const server = startNode(t, folder, args, { HOSTNAME: '127.0.0.1', PORT, ...env });
  await server.printed(/Ready in/);
  return Object.assign(server, { folder, url: `http://127.0.0.1:${PORT}` });
}

/** Serves the `standalone` output from a folder of its own. Gives `{ url, folder, output }`. */
export function serveStandalone(t, app, env) {
  const folder = scratch(t);
  cpSync(join(app, '.next/standalone'), folder, { recursive: true, verbatimSymlinks: true });
  // Without the addon, WebAssembly would take over and every test pass.
  const shipped = readdirSync(folder, { recursive: true });
  assert.ok(
    shipped.some((path) => /halyard\..*\.node$/.test(path)),
    'the addon was traced',
  );
  cpSync(join(app, '.next/static'), join(folder, '.next/static'), { recursive: true });
  return serve(t, folder, ['server.js'], env);
}

export async function serveDev(t, app, env) {
  // When a browser connects, Next.js asks npm's registry for its newest version.
  const registry = createServer((_request, response) => send(response, 404, {}));
  const npm_config_registry = `http://127.0.0.1:${await listen(t, registry)}/`;
  writeFiles(app, OFFLINE);
  return serve(t, app, [NEXT, 'dev', '--hostname', '127.0.0.1'], { npm_config_registry, ...env });
}
