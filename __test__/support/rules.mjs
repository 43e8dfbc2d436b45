// Flag files on disk, and the command that reads them.
import { spawnSync } from 'node:child_process';
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, scratch } from './files.mjs';

const asBytes = (content) =>
  typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content);

/** Replaces a file in one step, as most editors do. */
export function save(path, content) {
  writeFileSync(`${path}.new`, asBytes(content));
  renameSync(`${path}.new`, path);
}

/** The path of a new file that holds `content`: text, bytes, or else its JSON. */
export function flagFile(t, content) {
  const path = join(scratch(t), 'flags.json');
  save(path, content);
  return path;
}

/** Runs the built `halyard` command. */
export function halyard(args, options) {
  const command = [join(root, 'dist/cli.js'), ...args];
  const { status, stdout, stderr } = spawnSync(process.execPath, command, {
    encoding: 'utf8',
    ...options,
  });
  return { status, stdout, stderr };
}
