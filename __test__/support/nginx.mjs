// A real nginx on loopback, as a reverse proxy with its default buffering, until the test ends.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from './files.mjs';
import { freePort } from './service.mjs';
import { until } from './wait.mjs';

const TEMPORARY = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];

/** Gives the URL that leads to `target`. */
export async function startNginx(t, target) {
  let child;
  t.after(() => child?.kill('SIGKILL'));
  const folder = scratch(t);
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  // Another process may take the port between our finding it and nginx binding it.
  for (let tries = 0; tries < 5; tries++) {
    const port = await freePort();
    const config = `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
      http {
        access_log off;
        ${TEMPORARY.map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
        server { listen 127.0.0.1:${port}; location / { proxy_pass ${target}; } }
      }`;
    writeFileSync(join(folder, 'nginx.conf'), config);
    const stdio = ['ignore', 'ignore', 'inherit'];
    child = spawn('nginx', ['-p', folder, '-c', 'nginx.conf'], { env, stdio });
    await once(child, 'spawn');
    // It writes this file once it listens.
    await until(() => existsSync(join(folder, 'nginx.pid')) || child.exitCode !== null);
    if (child.exitCode === null) return `http://127.0.0.1:${port}`;
  }
  throw new Error('nginx did not start');
}
