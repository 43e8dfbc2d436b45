// What the front takes from Node. The build gives it as `#runtime`, or edge.ts in its place.
import { AsyncResource } from 'node:async_hooks';
import { Buffer } from 'node:buffer';
import { channel } from 'node:diagnostics_channel';
import { hostname } from 'node:os';
import { resolve } from 'node:path';
import * as timers from 'node:timers';
import { fileURLToPath } from 'node:url';
import { refuse } from '../core/checks';
import type { Runtime } from './types';

class Scope extends AsyncResource {
  /** Else Jest would list it as an open handle. */
  hasRef(): boolean {
    return false;
  }
}

// Taken now, before a test can fake it.
const { setImmediate } = timers;

export const runtime: Runtime = {
  channel,
  FinalizationRegistry,
  currentScope: () => new Scope('halyard', { requireManualDestroy: true }),
  variable: (name) => process.env[name],
  hostname,
  nextTurn: () => new Promise((resolve) => setImmediate(resolve)),

  path(value, name) {
    if (value instanceof URL && value.protocol === 'file:') return fileURLToPath(value);
    return typeof value === 'string' && value ? resolve(value) : refuse(name, 'a path', value);
  },

  utf8(bytes) {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    return {
      write: (text, at) => buffer.write(text, at),
      read: (start, end) => buffer.toString('utf8', start, end),
    };
  },

  watchExit(isWanted, mayEnd, ends) {
    // An event tracked during `beforeExit` needs the loop to turn once more, for another.
    if (isWanted) setImmediate(() => {});
    const method = isWanted ? 'on' : 'off';
    process[method]('beforeExit', mayEnd);
    process[method]('exit', ends);
  },
};
