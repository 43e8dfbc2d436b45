import * as fs from 'node:fs';
import { dirname } from 'node:path';
import type { Files } from '../host';

const STEP = 64 << 10;

export const files: Files = {
  status(path) {
    const file = fs.statSync(path, { bigint: true });
    return JSON.stringify({
      isRegular: file.isFile(),
      modified: file.mtimeMs < 0 ? null : Number(file.mtimeMs),
      stamp: [file.size, file.mtimeNs, file.ino, file.ctimeNs].join(' '),
    });
  },

  read(path, limit) {
    const file = fs.openSync(path, 'r');
    try {
      const parts: Uint8Array[] = [];
      for (let left = limit; left > 0; ) {
        const part = Buffer.allocUnsafe(Math.min(left, STEP));
        const length = fs.readSync(file, part);
        if (length === 0) break;
        parts.push(part.subarray(0, length));
        left -= length;
      }
      return Buffer.concat(parts);
    } finally {
      fs.closeSync(file);
    }
  },

  replace(path, bytes) {
    const draft = `${path}.${crypto.randomUUID()}.tmp`;
    fs.mkdirSync(dirname(path), { recursive: true });
    try {
      fs.writeFileSync(draft, bytes, { mode: 0o600, flag: 'wx', flush: true });
      fs.renameSync(draft, path);
    } finally {
      fs.rmSync(draft, { force: true });
    }
  },
};
