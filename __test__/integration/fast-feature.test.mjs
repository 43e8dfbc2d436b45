// A real OFREP server, read by Halyard and by OpenFeature's own provider.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { test } from 'node:test';
import { OFREPProvider } from '@openfeature/ofrep-provider';
import { OpenFeature } from '@openfeature/server-sdk';
import { HalyardProvider } from 'halyard-flags/openfeature';
import { root, scratch } from '../support/files.mjs';
import { manage } from '../support/service.mjs';

/** Gives `yes` to those for whom the JsonLogic `condition` holds. */
const flag = (no, yes, condition) => ({
  variants: { no, yes },
  default_variant: 'no',
  targeting: condition && { if: [condition, 'yes', null] },
});
const FLAGS = {
  constant: flag(true, false),
  staff: flag(false, true, { ends_with: [{ var: 'email' }, '@example.com'] }),
  limit: flag(0, 2.5, { '>=': [{ var: 'seats' }, 5] }),
  greeting: flag('hello', 'grüezi 😀', { '==': [{ var: 'geo.city' }, 'Zürich'] }),
  layout: flag({ columns: 1 }, { columns: [2, 3] }, { '==': [{ var: 'organizationId' }, 'o1'] }),
  list: flag([], ['a'], { var: 'beta' }),
  split: { ...flag('a', 'b'), targeting: { fractional: [['no'], ['yes']] } },
  disabled: { ...flag('kept', 'other'), state: 'DISABLED' },
  broken: { ...flag(1, 2), targeting: { if: [true, 'no such variant', null] } },
};
const CONTEXTS = Array.from({ length: 12 }, (_, n) => ({
  targetingKey: `user-${n}`,
  email: `u${n}@example.${n % 2 ? 'com' : 'org'}`,
  organizationId: `o${n % 3}`,
  seats: n,
  beta: n % 4 === 0,
  geo: { city: n % 5 ? 'Bern' : 'Zürich' },
}));

async function startServer(t) {
  const [venv, here] = [scratch(t), join(root, '__test__/integration/fast-feature')];
  const python = join(venv, 'bin/python');
  execFileSync('python3', ['-m', 'venv', venv]);
  const install = ['install', '--quiet', '--disable-pip-version-check', '--no-compile'];
  execFileSync(python, ['-m', 'pip', ...install, '-r', join(here, 'requirements.txt')]);
  const server = spawn(python, ['-B', join(here, 'server.py'), JSON.stringify(FLAGS)], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  t.after(() => server.kill('SIGKILL'));
  for await (const port of createInterface(server.stdout))
    return `http://127.0.0.1:${Number(port)}`;
  throw new Error('fast-feature did not start');
}

async function read(client, key, context) {
  const sample = FLAGS[key]?.variants.no ?? false;
  const [method, fallback] = {
    boolean: ['getBooleanDetails', false],
    string: ['getStringDetails', 'fallback'],
    number: ['getNumberDetails', -1],
    object: ['getObjectDetails', { fallback: true }],
  }[typeof sample];
  const { value, variant, reason, errorCode } = await client[method](key, fallback, context);
  return { key, value, variant, reason, isNotFound: errorCode === 'FLAG_NOT_FOUND' };
}

test('fast-feature', async (t) => {
  const ofrepUrl = await startServer(t);
  const open = () => manage(t, { ofrepUrl, timeout: 30_000 });
  const connect = async (domain, provider) => {
    await OpenFeature.setProviderAndWait(domain, provider);
    return OpenFeature.getClient(domain);
  };
  t.after(() => OpenFeature.close());
  const keys = [...Object.keys(FLAGS), 'missing'];
  const theirs = await connect(
    'theirs',
    new OFREPProvider({ baseUrl: ofrepUrl, timeoutMs: 30_000 }),
  );
  const expected = [];
  for (const context of CONTEXTS) {
    expected.push(await Promise.all(keys.map((key) => read(theirs, key, context))));
  }

  await t.test('the contexts reach both variants of every targeted flag', () => {
    for (const key of ['staff', 'limit', 'greeting', 'layout', 'list', 'split']) {
      const variants = expected.map((results) => results[keys.indexOf(key)].variant);
      assert.deepEqual([...new Set(variants)].sort(), ['no', 'yes'], key);
    }
  });

  await t.test('single reads agree with @openfeature/ofrep-provider', async () => {
    const manager = open();
    const ours = await connect('single', new HalyardProvider(manager));
    for (const [at, context] of CONTEXTS.entries()) {
      for (const result of expected[at]) {
        assert.deepEqual(await read(ours, result.key, context), result);
      }
    }
    assert.equal(manager.stats().requests, CONTEXTS.length * keys.length);
  });

  await t.test('bulk reads agree, in one request for each user', async () => {
    const manager = open();
    const ours = await connect('bulk', new HalyardProvider(manager));
    const readAll = (context) => Promise.all(keys.map((key) => read(ours, key, context)));
    assert.deepEqual(await Promise.all(CONTEXTS.map(readAll)), expected);
    assert.equal(manager.stats().requests, CONTEXTS.length);
  });

  await t.test('a wrong base URL is an error, and not a missing flag', async () => {
    const manager = manage(t, { ofrepUrl: `${ofrepUrl}/wrong`, timeout: 30_000 });
    assert.equal((await manager.getFlag('constant')).error.code, 'HTTP_ERROR');
  });
});
