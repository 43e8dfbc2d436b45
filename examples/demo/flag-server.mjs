import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

/** Runs `halyard serve FILE` for as long as this process lives, and gives its URL. */
export async function startFlagServer(file) {
  const cli = new URL('dist/cli.js', import.meta.resolve('halyard-flags/package.json'));
  const child = spawn(process.execPath, [fileURLToPath(cli), 'serve', file, '--port', '0'], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  process.on('exit', () => child.kill());
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit());
  for await (const line of createInterface(child.stdout)) return line.split(' ').at(-1);
  // It has said why it cannot start.
  process.exit(1);
}
