// Runs a function as the whole of another Node process. Only its text goes there, so it can use
// nothing of the file that it is written in.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { root } from './files.mjs';

const PATIENCE = 60_000;

/**
 * Calls `main(input)` in a child. `ended` gives `{ code, signal, stdout, stderr }`, with what `main`
 * returned as JSON in `stdout`. A child that does not end by itself is killed.
 */
export function startProgram(t, main, input = null, { env, flags = [], patience = PATIENCE } = {}) {
  const source = `const output = await (${main})(${JSON.stringify(input)});
    if (output !== undefined) console.log(JSON.stringify(output));`;
  const child = spawn(process.execPath, [...flags, '--input-type=module', '-e', source], {
    cwd: root,
    env: { ...process.env, ...env },
    timeout: patience,
    killSignal: 'SIGKILL',
  });
  t.after(() => child.kill('SIGKILL'));
  const text = async (stream) => (await stream.setEncoding('utf8').toArray()).join('');
  const ended = Promise.all([once(child, 'exit'), text(child.stdout), text(child.stderr)]).then(
    ([[code, signal], stdout, stderr]) => ({ code, signal, stdout, stderr }),
  );
  return { child, ended };
}

/** What the program returned. It must have ended by itself, well, and without a complaint. */
export async function outputOf({ ended }) {
  const { code, signal, stdout, stderr } = await ended;
  if (code !== 0 || stderr) throw new Error(`the program ended with ${signal ?? code}: ${stderr}`);
  return stdout ? JSON.parse(stdout) : undefined;
}

export const runProgram = (...program) => outputOf(startProgram(...program));
