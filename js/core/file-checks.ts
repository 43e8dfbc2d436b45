// The checks of options that need Node's own modules, which not every entry point may import.
import { Buffer } from 'node:buffer';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Check, refuse } from './checks';

/** Made absolute, so that a later `chdir` changes nothing. */
export const path: Check<string> = (value, name) => {
  if (value instanceof URL && value.protocol === 'file:') return fileURLToPath(value);
  return typeof value === 'string' && value ? resolve(value) : refuse(name, 'a path', value);
};

export const ca: Check<string[]> = (value, name) =>
  [value].flat().map((pem) => {
    if (ArrayBuffer.isView(pem)) return Buffer.from(pem as Uint8Array).toString();
    return typeof pem === 'string' ? pem : refuse(name, 'PEM text, or a list of such', value);
  });
