// What has been released, as literals. A release adds to these lists, and nothing leaves them.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { createServerFlagsManager, Databuddy, FlagsRequestError } from 'halyard-flags';
import { createFlagsClient } from 'halyard-flags/client';
import { flagsMiddleware, requireFlag } from 'halyard-flags/express';
import { createFlagsHandler } from 'halyard-flags/http';
import { clearTrackingIds, getTrackingIds } from 'halyard-flags/identity';
import { HalyardProvider } from 'halyard-flags/openfeature';
import { createTestFlags } from 'halyard-flags/testing';
import { root } from './support/files.mjs';
import { runProgram } from './support/program.mjs';
import { compile, project } from './support/project.mjs';

const require = createRequire(import.meta.url);
const words = (text = '') => text.match(/\S+/g) ?? [];
const absent = (names, found) => words(names).filter((name) => !found.includes(name));

const VALUES = {
  'halyard-flags': `Databuddy FlagsRequestError ServerFlagsManager createFlagsManager
    createServerFlagsManager db defineFlags`,
  'halyard-flags/toolbar': 'mountToolbar',
  'halyard-flags/express': 'flagsMiddleware requireFlag',
  'halyard-flags/next': 'createFlags',
  'halyard-flags/serverless': 'withFlags',
  'halyard-flags/openfeature': 'HalyardProvider',
  'halyard-flags/testing': 'createTestFlags',
  'halyard-flags/identity': 'clearTrackingIds ensureTrackingIds getTrackingIds getTrackingParams',
  'halyard-flags/http': 'createFlagsHandler createRequestFlags embedSnapshot toNodeHandler',
  'halyard-flags/client': 'createFlagsClient readSnapshot',
  'halyard-flags/react': `Feature FlagsProvider Variant useFlag useFlagValue useFlags usePayload
    useVariant`,
  'halyard-flags/vue': 'flagGuard flagsPlugin useFlag useFlagValue useFlags usePayload useVariant',
};

const TYPES = {
  'halyard-flags': `BatchEventInput BatchEventResponse CustomEventInput DatabuddyConfig
    DeclaredFlags DefinedFlags DevtoolsConfig Evaluation EventResponse Exposure FlagDefinition FlagErrorCode
    FlagExplanation FlagKey FlagOperators FlagResult FlagRule FlagState FlagValues FlagsConfig
    FlagsFailure FlagsSnapshot FlagsStats GlobalProperties IdentifyInput Logger Middleware
    NetworkOptions ProfileTraits UserContext UserFlags`,
  'halyard-flags/express': 'FlagsMiddlewareOptions Register RequestFlags RequireFlagOptions',
  'halyard-flags/next': 'CreateFlagsOptions NextFlags RequestParts',
  'halyard-flags/serverless': 'Flushable',
  'halyard-flags/openfeature': 'HalyardProviderOptions',
  'halyard-flags/testing': 'TestFlagsOptions TestValues',
  'halyard-flags/identity':
    'CookieOptions EnsuredTrackingIds RequestLike TrackingIds TrackingOptions',
  'halyard-flags/http': 'FlagsHandler FlagsHandlerOptions RequestFlags',
  'halyard-flags/client': `ClientExposure ClientFlag ClientOptions ClientState FlagReads FlagsClient
    Register RegisteredFlags Snapshot`,
  'halyard-flags/react': 'FeatureProps Flags FlagsProviderProps VariantProps',
  'halyard-flags/vue': 'Flags',
};

/** By the type that declares them. */
const METHODS = {
  ServerFlagsManager: `destroy explain fetchAllFlags flush forUser getDevtoolsConfig getFlag
    getFlags getLastError getMemoryFlags getSnapshot getValue invalidate isEnabled isOn isReady
    refresh setOverride stats subscribe updateConfig updateUser waitForInit`,
  UserFlags: 'getFlag getPayload getValue getVariant isOn pick',
  Databuddy: `addMiddleware batch clearDeduplicationCache clearGlobalProperties clearMiddleware
    close flush getDeduplicationCacheSize getGlobalProperties identify setGlobalProperties track`,
  HalyardProvider: `initialize onClose resolveBooleanEvaluation resolveNumberEvaluation
    resolveObjectEvaluation resolveStringEvaluation track`,
  RequestFlags: 'all getFlag getValue isEnabled',
  FlagsHandler: 'close snapshot',
  FlagsClient: `getFlag getPayload getServerState getState getValue getVariant isOn refresh
    setOverride setUser start stop subscribe`,
};

/** By the type that declares them. */
const OPTIONS = {
  FlagsConfig: `apiKey apiUrl autoFetch backupFile batchWindow ca cacheTtl clientId debug defaults
    disabled environment evaluation exposures flags flagsFile flagsUrl headers isPending logger
    maxCacheSize maxConcurrentRequests ofrepUrl onError onEvaluation onExposure pollInterval prefetch proxy redis
    skipStorage staleIfError staleTime timeout user waitUntil unleash growthbook`,
  DatabuddyConfig: `anonymizeVisitorIds apiKey apiUrl batchSize batchTimeout ca debug
    enableBatching enableDeduplication logger maxDeduplicationCacheSize maxQueueSize middleware
    namespace proxy requestTimeoutMs source waitUntil websiteId`,
  FlagsMiddlewareOptions: 'anonymousId user',
  RequireFlagOptions: 'otherwise',
  FlagsHandlerOptions: 'keys maxStreamAge maxStreams onError streamInterval user',
  TestFlagsOptions: 'always',
  HalyardProviderOptions: 'tracker',
  CreateFlagsOptions: 'anonymousId user',
  TrackingOptions: 'domain optOut secure',
  ClientOptions: `credentials headers onExposure persist refreshInterval refreshOnFocus snapshot
    stream timeout url user`,
  FlagsProviderProps: 'children fallback wait',
  FeatureProps: 'children fallback flag loading',
  VariantProps: 'children default flag name',
};

const NEXT_FLAGS = 'forRequest handler manager proxy trackingIds user';

/** Next.js is not installed here, and loading the entry point needs only these names. */
const NEXT = {
  'node_modules/next/headers.js': 'exports.cookies = exports.headers = () => {};',
  'node_modules/next/server.js':
    'exports.after = exports.connection = exports.NextRequest = exports.NextResponse = class {};',
};

/** Runs `main(folder)` in a child that finds that stand-in for Next.js. */
function withNext(t, main) {
  const load = 'export default (name) => import(name);';
  const folder = project(t, { ...NEXT, 'import.mjs': load });
  const input = { file: join(folder, 'import.mjs'), entries: Object.keys(VALUES) };
  return runProgram(t, main, input, { flags: ['--preserve-symlinks'] });
}

test('every entry point has its exports, by import and by require', async (t) => {
  const found = await withNext(t, async ({ file, entries }) => {
    const require = (await import('node:module')).createRequire(file);
    const load = (await import((await import('node:url')).pathToFileURL(file))).default;
    const names = (module) => Object.keys(module).filter((name) => module[name] !== undefined);
    return Promise.all(entries.map(async (name) => [await load(name), require(name)].map(names)));
  });
  for (const [at, [entry, names]] of Object.entries(VALUES).entries()) {
    for (const exported of found[at]) assert.deepEqual(absent(names, exported), [], entry);
  }
  assert.equal(require('halyard-flags/package.json').name, 'halyard-flags');
  assert.ok(require('halyard-flags/schema.json').$schema);
});

test('every export, method and option is declared, for both kinds of module', (t) => {
  const members = { ...METHODS, ...OPTIONS, NextFlags: NEXT_FLAGS };
  const files = {};
  for (const [at, entry] of Object.keys(VALUES).entries()) {
    const names = [...words(VALUES[entry]), ...words(TYPES[entry])];
    const keys = names
      .filter((name) => name in members)
      .map((name) => `${JSON.stringify(words(members[name]))} satisfies (keyof ${name})[];`);
    const program = [`import type { ${names} } from '${entry}';`, ...keys].join('\n');
    Object.assign(files, { [`${at}.mts`]: program, [`${at}.cts`]: program });
  }
  assert.equal(compile(t, files, { skipLibCheck: true }), '');
});

test('every object has its methods', async () => {
  const manager = createServerFlagsManager({ flags: {} });
  const request = { headers: {} };
  flagsMiddleware(manager)(request, {}, () => {});
  const objects = {
    ServerFlagsManager: manager,
    UserFlags: await manager.forUser(),
    Databuddy: new Databuddy({ apiKey: 'key', apiUrl: 'http://127.0.0.1:1' }),
    HalyardProvider: new HalyardProvider(manager),
    RequestFlags: request.flags,
    FlagsHandler: createFlagsHandler(manager, { keys: [], user() {} }),
    FlagsClient: createFlagsClient({}),
  };
  for (const [type, names] of Object.entries(METHODS)) {
    for (const name of words(names)) {
      assert.equal(typeof objects[type][name], 'function', `${type}.${name}`);
    }
  }
  assert.equal(typeof manager[Symbol.dispose], 'function');
  const details = { code: 'HTTP_ERROR', status: 503, retryable: true, requestId: 'id' };
  const error = new FlagsRequestError('message', details);
  for (const [name, value] of Object.entries(details)) assert.equal(error[name], value);
});

test('every option that is checked refuses a bad value by its name', () => {
  const manager = createServerFlagsManager({ flags: {} });
  const takers = {
    FlagsConfig: (option) => createServerFlagsManager({ flags: {}, ...option }),
    DatabuddyConfig: (option) =>
      new Databuddy({ apiKey: 'key', apiUrl: 'http://127.0.0.1:1', ...option }),
    FlagsMiddlewareOptions: (option) => flagsMiddleware(manager, option),
    RequireFlagOptions: (option) => requireFlag('a', option),
    FlagsHandlerOptions: (option) =>
      createFlagsHandler(manager, { keys: [], user() {}, ...option }),
    HalyardProviderOptions: (option) => new HalyardProvider(manager, option),
    TestFlagsOptions: (option) => createTestFlags({}, option),
  };
  for (const [type, take] of Object.entries(takers)) {
    for (const name of words(OPTIONS[type])) {
      const refusal = {
        name: 'TypeError',
        message: new RegExp(`option "${name}" (must|needs the native addon)`),
      };
      assert.throws(() => take({ [name]: -1n }), refusal, `${type}.${name}`);
    }
  }
});

test('the options of tracking ids take effect', () => {
  const [cookie] = clearTrackingIds({ domain: 'example.test', secure: true });
  assert.match(cookie, /; Domain=example\.test;.*; Secure/);
  const request = { headers: { cookie: 'did=anon_00000000-0000-4000-8000-000000000000' } };
  assert.ok(getTrackingIds(request).anonymousId);
  assert.equal(getTrackingIds(request, { optOut: () => true }).anonymousId, undefined);
});

test('createFlags of Next.js has its members and its options', async (t) => {
  const { members, refusals } = await withNext(t, async ({ file }) => {
    const { createFlags } = (await import('node:module')).createRequire(file)('halyard-flags/next');
    const refusal = (name) => {
      try {
        createFlags({ flags: {} }, { [name]: -1n });
      } catch (error) {
        return error.message;
      }
    };
    const members = Object.keys(createFlags({ flags: {} }));
    return { members, refusals: { anonymousId: refusal('anonymousId'), user: refusal('user') } };
  });
  assert.deepEqual(absent(NEXT_FLAGS, members), []);
  for (const name of words(OPTIONS.CreateFlagsOptions)) {
    assert.match(refusals[name], new RegExp(`option "${name}" must`));
  }
});

test('the halyard command has its commands and flags', (t) => {
  const cwd = project(t, { 'flags.json': '{ "a": true }' });
  const bin = join(root, require('halyard-flags/package.json').bin.halyard);
  const run = (line) =>
    spawnSync(process.execPath, [bin, ...words(line)], { cwd, encoding: 'utf8' });
  for (const line of [
    'help',
    '--help',
    '-h',
    '--version',
    '-v',
    'check flags.json flags.json --environment test',
    'eval flags.json',
    'eval flags.json a --user {"userId":"1"} --environment test --json',
  ]) {
    assert.equal(run(line).status, 0, line);
  }
  // An unknown flag is a usage error, 2, which comes before the file is missed.
  assert.equal(run('serve absent.json --port 0 --host 127.0.0.1 --environment test').status, 1);
  assert.equal(run('serve absent.json --unknown').status, 2);
});
