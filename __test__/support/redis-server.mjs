// A real `redis-server` on loopback, which lasts until the test ends.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { tlsFile } from './certificates.mjs';
import { scratch } from './files.mjs';
import { freePort } from './service.mjs';

function launch({ sentinel, ...settings }) {
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value].flat());
  if (sentinel) {
    const file = join(settings.dir, 'sentinel.conf');
    writeFileSync(file, sentinel.map((line) => `sentinel ${line}\n`).join(''));
    args.unshift(file, '--sentinel');
  }
  const child = spawn('redis-server', args.map(String), { stdio: ['ignore', 'pipe', 'inherit'] });
  let log = '';
  const ready = new Promise((resolve, reject) => {
    child.stdout.on('data', (text) => {
      log += text;
      if (/ready to accept connections|\+monitor/i.test(log)) resolve();
    });
    child.on('error', reject);
    child.on('close', () => reject(new Error(`redis-server ended:\n${log}`)));
  });
  return { child, ready };
}

/**
 * `settings` are those of redis.conf. With `tls` it speaks nothing else, as authority a signed.
 * With `sentinel`, a list of that directive's lines, it is a Sentinel.
 */
export async function startRedis(t, { tls, ...settings } = {}) {
  let child;
  t.after(() => child?.kill('SIGKILL'));
  const dir = scratch(t);
  const secure = (port) => ({
    port: 0,
    'tls-port': port,
    'tls-cert-file': tlsFile('server-a.pem'),
    'tls-key-file': tlsFile('server.key'),
    'tls-auth-clients': 'no',
    'tls-ca-cert-file': tlsFile('ca-a.pem'),
    'tls-replication': 'yes',
    'tls-cluster': 'yes',
  });
  const cli = [
    ...(tls ? ['--tls', '--cacert', tlsFile('ca-a.pem')] : []),
    ...(settings.requirepass ? ['-a', settings.requirepass, '--no-auth-warning'] : []),
  ];
  const redis = {
    port: 0,
    get url() {
      return `${tls ? 'rediss' : 'redis'}://127.0.0.1:${redis.port}`;
    },
    /** Its URL with the password. */
    get login() {
      return redis.url.replace('//', `//:${encodeURIComponent(settings.requirepass ?? '')}@`);
    },
    /** Starts it again after `kill`, with what `SAVE` last wrote. */
    start() {
      const where = tls ? secure(redis.port) : { port: redis.port };
      if (settings['cluster-enabled']) where['cluster-port'] = redis.busPort;
      const launched = launch({ bind: '127.0.0.1', dir, save: '', ...where, ...settings });
      child = launched.child;
      return launched.ready;
    },
    async kill() {
      child.kill('SIGKILL');
      await once(child, 'exit');
    },
    freeze: () => child.kill('SIGSTOP'),
    thaw: () => child.kill('SIGCONT'),
    /** The lines of a command's reply. */
    async call(...command) {
      const args = ['-h', '127.0.0.1', '-p', redis.port, '-e', ...cli, ...command].map(String);
      const { stdout } = await promisify(execFile)('redis-cli', args);
      return stdout.split(/\r?\n/).filter(Boolean);
    },
    /** A number from INFO, such as `total_connections_received`; of a command, its calls. */
    async count(name) {
      const line = (await redis.call('INFO', 'all')).find((text) => text.startsWith(`${name}:`));
      return Number(line?.match(/[:=](\d+)/)[1] ?? 0);
    },
    /** How many processes are ready: subscribing is the last step of connecting. */
    async listeners(prefix = 'halyard') {
      return Number((await redis.call('PUBSUB', 'NUMSUB', `${prefix}:v1:invalidations`))[1]);
    },
  };
  // Another process may take the port between our finding it and Redis binding it.
  for (let tries = 1; ; tries++) {
    [redis.port, redis.busPort] = await Promise.all([freePort(), freePort()]);
    try {
      await redis.start();
      return redis;
    } catch (error) {
      if (tries === 5 || !error.message.includes('already in use')) throw error;
    }
  }
}
