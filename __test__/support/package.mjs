// Using the package as its users do: packed, and installed outside the checkout.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { root, scratch } from './files.mjs';
import { isWindows } from './system.mjs';
import { until } from './wait.mjs';

/** Without what `npm run` and the test runner tell their own children. */
function environment(extra) {
  const own = /^(NODE_TEST_CONTEXT|npm_(package|lifecycle)_.*|npm_config_local_prefix)$/;
  const inherited = Object.entries(process.env).filter(([name]) => !own.test(name));
  return { ...Object.fromEntries(inherited), NEXT_TELEMETRY_DISABLED: '1', ...extra };
}

/** Gives a command's `{ stdout, stderr }`. If it fails, the error's message has both. */
export async function run(cwd, command, args, env) {
  const options = { cwd, env: environment(env), maxBuffer: 2 ** 26, timeout: 1_200_000 };
  try {
    return await promisify(execFile)(command, args, options);
  } catch (error) {
    error.message += `\n${error.stdout}`;
    throw error;
  }
}

export function npm(cwd, args, env) {
  return run(cwd, 'npm', [...args, '--no-audit', '--no-fund', '--prefer-offline'], env);
}

export function writeFiles(folder, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
}

/** Packs the package as it was last built, and gives the tarball's path. */
export async function pack(t) {
  const folder = scratch(t);
  const { stdout } = await npm(root, ['pack', '--ignore-scripts', '--pack-destination', folder]);
  return join(folder, stdout.trim().split('\n').at(-1));
}

/** The tarballs of a release for this platform: the main package's and the platform's. */
export async function packRelease(t) {
  const folder = scratch(t);
  const addon = readdirSync(root).find((name) => name.endsWith('.node'));
  cpSync(join(root, addon), join(folder, addon));
  await run(root, process.execPath, ['scripts/release/pack.mjs', folder]);
  const tarballs = readdirSync(folder).filter((name) => name.endsWith('.tgz'));
  return tarballs.sort().map((name) => join(folder, name));
}

/** An empty project with these packages installed. */
export async function install(t, packages, env) {
  const folder = scratch(t);
  writeFiles(folder, { 'package.json': '{ "private": true }' });
  await npm(folder, ['install', ...packages], env);
  return folder;
}

/** Compiles `files` strictly in a project, with the checkout's compiler and `@types`. */
export function checkTypes(folder, files, options) {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: 'nodenext',
    types: ['node'],
    typeRoots: [join(root, 'node_modules/@types')],
    ...options,
  };
  writeFiles(folder, { 'types.json': JSON.stringify({ compilerOptions, files }) });
  return run(folder, join(root, 'node_modules/.bin/tsc'), ['--project', 'types.json']);
}

/** Copies a folder of the checkout away, and installs what its lockfile names. */
export async function installCopy(t, path) {
  const folder = scratch(t);
  const filter = (source) => !['node_modules', '.next', 'dist'].includes(basename(source));
  cpSync(join(root, path), folder, { recursive: true, filter });
  await npm(folder, ['ci']);
  return folder;
}

/** The `require` of a project that has Unleash's and GrowthBook's SDKs. */
export async function installSdks(t) {
  return createRequire(join(await installCopy(t, '__test__/integration/sdks'), 'package.json'));
}

/** A copy of a folder with its dependencies, the packed package and any `more`. */
export async function installWithTarball(t, path, ...more) {
  const [folder, tarball] = await Promise.all([installCopy(t, path), pack(t)]);
  await npm(folder, ['install', tarball, ...more]);
  return folder;
}

export const installExample = (t, name, ...more) =>
  installWithTarball(t, `examples/${name}`, ...more);

export const startNode = (t, cwd, args, env) => startCommand(t, cwd, process.execPath, args, env);

/** Runs a command until the test ends. `output` has all that it has printed. */
export function startCommand(t, cwd, command, args, env) {
  const child = spawn(command, args, { cwd, env: environment(env) });
  const closed = once(child, 'close');
  const started = {
    child,
    output: '',
    async stop() {
      if (!isWindows) child.kill('SIGCONT');
      child.kill();
      await closed;
    },
    /** Waits for the output to match, and gives the match. */
    printed: (pattern) =>
      until(() => {
        const match = pattern.exec(started.output);
        if (match || (child.exitCode ?? child.signalCode) === null) return match;
        throw new Error(
          `${args.join(' ')} ended early (${child.exitCode ?? child.signalCode}):\n${started.output}`,
        );
      }, 120_000),
  };
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      started.output += text;
    });
  }
  t.after(started.stop);
  return started;
}
