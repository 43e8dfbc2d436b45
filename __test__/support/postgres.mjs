// A real PostgreSQL on loopback, which lasts until the test ends.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from './service.mjs';
import { until } from './wait.mjs';

/** Debian keeps the server's programs off the path. */
function program(name) {
  const versions = existsSync('/usr/lib/postgresql') ? readdirSync('/usr/lib/postgresql') : [];
  const paths = versions.map((version) => `/usr/lib/postgresql/${version}/bin/${name}`);
  return paths.findLast(existsSync) ?? name;
}

/** Gives its URL. */
export async function startPostgres(t) {
  const folder = mkdtempSync(join(tmpdir(), 'halyard-postgres-'));
  // It refuses to run as root.
  const id = (which) => Number(execFileSync('id', [which, 'nobody']));
  const owner = process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
  if (owner) chownSync(folder, owner.uid, owner.gid);
  const options = { ...owner, cwd: folder };
  const made = [
    '--auth=trust',
    '--username=postgres',
    '--encoding=UTF8',
    '--no-locale',
    '--no-sync',
  ];
  execFileSync(program('initdb'), [...made, 'data'], { ...options, stdio: 'pipe' });
  const where = ['-h', '127.0.0.1', '-p', String(await freePort())];
  const args = ['-D', 'data', '-k', folder, '-F', ...where];
  const server = spawn(program('postgres'), args, { ...options, stdio: 'ignore' });
  const ended = once(server, 'exit');
  t.after(async () => {
    server.kill('SIGQUIT');
    await ended;
    rmSync(folder, { recursive: true, force: true });
  });
  await until(
    () => spawnSync(program('pg_isready'), [...where, '-U', 'postgres']).status === 0,
    60_000,
  );
  return `postgres://postgres@127.0.0.1:${where.at(-1)}/postgres`;
}
