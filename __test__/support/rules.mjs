// Rules on disk and at a URL, and the command that reads them.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { root, scratch } from './files.mjs';
import { manage, send, startService } from './service.mjs';

const asBytes = (content) =>
  typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content);

/** Replaces a file in one step, as most editors do. */
export function save(path, content) {
  writeFileSync(`${path}.new`, asBytes(content));
  renameSync(`${path}.new`, path);
}

/** The path of a new file that holds `content`: text, bytes, or else its JSON. */
export function flagFile(t, content, name = 'flags.json') {
  const path = join(scratch(t), name);
  save(path, content);
  return path;
}

/**
 * Serves `host.document` with an ETag. As with `startService`, `intercept` and `fail` take over.
 */
export async function startRules(t, document) {
  const host = await startService(t);
  let intercept;
  const serve = ({ headers }, response) => {
    const { etag } = host;
    if (headers['if-none-match'] === etag) response.writeHead(304, { etag }).end();
    else send(response, 200, host.document, { etag });
  };
  const tag = () => createHash('sha256').update(asBytes(host.document)).digest('hex');
  Object.defineProperties(host, {
    etag: { get: () => `W/"${tag()}"` },
    intercept: {
      get: () => intercept ?? serve,
      set(handler) {
        intercept = handler;
      },
    },
  });
  const flagsUrl = `${host.url}/flags.json`;
  const manager = (config) => manage(t, { flagsUrl, ...config });
  return Object.assign(host, { document, flagsUrl, manager });
}

/** A manager with a logger of its own. `warnings()` gives what it has been warned of so far. */
export function manageLogged(t, config) {
  const messages = [];
  const logger = { debug() {}, info() {}, error() {}, warn: (message) => messages.push(message) };
  const warnings = () => nextTurn().then(() => messages);
  return Object.assign(manage(t, { logger, ...config }), { warnings });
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

/** A flag that is on for those whom `match` describes. */
export const onFor = (match) => ({ defaultValue: false, rules: [{ match, value: true }] });

/** A row of Databuddy's flag list. */
export const row = (key, fields) => ({
  key,
  type: 'boolean',
  status: 'active',
  environment: null,
  userId: null,
  defaultValue: true,
  payload: null,
  rules: [],
  targetGroups: [],
  rolloutPercentage: 0,
  rolloutBy: null,
  dependencies: null,
  variants: null,
  ...fields,
});
