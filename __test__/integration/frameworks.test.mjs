// The recipes of docs/guides/frameworks.md and monitoring.md, from the tarball, with the real packages.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { transformSync } from 'esbuild';
import { filesOf } from '../support/docs.mjs';
import {
  checkTypes,
  installWithTarball,
  run,
  startCommand,
  writeFiles,
} from '../support/package.mjs';
import { onFor, save } from '../support/rules.mjs';
import { openEvents } from '../support/serve.mjs';
import { freePort, startService } from '../support/service.mjs';
import { until } from '../support/wait.mjs';

const recipes = {
  ...filesOf('docs/guides/frameworks.md'),
  ...filesOf('docs/guides/monitoring.md'),
};
const compilerOptions = { experimentalDecorators: true, target: 'esnext' };

async function withOpenTelemetry(apiUrl) {
  const { trace } = await import('@opentelemetry/api');
  const { logs } = await import('@opentelemetry/api-logs');
  const logging = await import('@opentelemetry/sdk-logs');
  const tracing = await import('@opentelemetry/sdk-trace-node');
  const [records, spans] = [
    new logging.InMemoryLogRecordExporter(),
    new tracing.InMemorySpanExporter(),
  ];
  const processors = [new logging.SimpleLogRecordProcessor({ exporter: records })];
  logs.setGlobalLoggerProvider(new logging.LoggerProvider({ processors }));
  new tracing.NodeTracerProvider({
    spanProcessors: [new tracing.SimpleSpanProcessor(spans)],
  }).register();
  const { toOpenTelemetry } = await import('./evaluations.js');
  await import('./spans.js');
  const { createServerFlagsManager } = await import('halyard-flags');
  const config = { clientId: 'c', apiUrl, timeout: 30_000, defaults: { gone: 5 } };
  const flags = createServerFlagsManager({ ...config, onEvaluation: toOpenTelemetry });
  const names = new Map();
  const visit = (key) =>
    trace.getTracer('test').startActiveSpan(key, (span) => {
      names.set(span.spanContext().spanId, key);
      return flags.getFlag(key, { userId: key });
    });
  await Promise.all(['hero', 'gone'].map(visit));
  await new Promise(setImmediate);
  const events = records.getFinishedLogRecords();
  return {
    events: Object.fromEntries(
      events.map((e) => [names.get(e.spanContext.spanId), [e.eventName, e.attributes]]),
    ),
    parents: spans
      .getFinishedSpans()
      .map((span) => names.get(span.parentSpanContext.spanId))
      .sort(),
  };
}

async function withSentry(apiUrl) {
  const Sentry = await import('@sentry/node');
  const seen = {};
  Sentry.init({
    dsn: `${apiUrl.replace('//', '//key@')}/1`,
    defaultIntegrations: false,
    integrations: [Sentry.featureFlagsIntegration()],
    sendClientReports: false,
    beforeSend({ message, contexts }) {
      seen[message] = contexts.flags.values;
      return null;
    },
  });
  const { toSentry } = await import('./sentry.js');
  const { createServerFlagsManager } = await import('halyard-flags');
  const config = { clientId: 'c', apiUrl, timeout: 30_000, defaults: { gone: false } };
  const flags = createServerFlagsManager({ ...config, onEvaluation: toSentry });
  const visit = (key) =>
    Sentry.withIsolationScope(async () => {
      await flags.getFlag(key);
      Sentry.captureMessage(key);
    });
  await Promise.all(['hero', 'gone'].map(visit));
  await Sentry.flush();
  return seen;
}

test('the recipes', async (t) => {
  const project = await installWithTarball(t, '__test__/integration/frameworks');
  // Some of these packages need a newer Node than Halyard does.
  const node = join(project, 'node_modules/.bin/node');
  const script = async (code) =>
    (await run(project, node, ['--input-type=module', '-e', code])).stdout;
  const flagsFile = join(project, 'flags.json');
  writeFiles(project, recipes);
  for (const [name, code] of Object.entries(recipes)) {
    const options = { loader: 'ts', tsconfigRaw: { compilerOptions } };
    writeFiles(project, { [name.replace(/ts$/, 'js')]: transformSync(code, options).code });
  }

  await t.test('compile', () => checkTypes(project, Object.keys(recipes), compilerOptions));

  async function serve(t, name, ...options) {
    save(flagsFile, { 'new-checkout': onFor({ userId: 'user-1' }) });
    const PORT = String(await freePort());
    const server = startCommand(t, project, node, [...options, `${name}.js`], { PORT });
    const url = `http://localhost:${PORT}`;
    const get = async (path, user) =>
      (await fetch(url + path, { headers: { 'x-user': user } })).json();
    await until(
      () =>
        get('/checkout', 'any').catch(() =>
          assert.equal(server.child.exitCode, null, server.output),
        ),
      90_000,
    );
    return Object.assign(server, { url, get });
  }

  for (const name of ['fastify', 'hono', 'koa', 'nest']) {
    await t.test(
      `${name} gives each user their flags, in a route and in the browser`,
      async (t) => {
        const { url, get } = await serve(t, name);
        const visits = Array.from({ length: 40 }, async (_, at) => {
          const [user, isNew] = [`user-${at % 2}`, at % 2 === 1];
          assert.deepEqual(await get('/checkout', user), { isNew });
          assert.equal((await get('/api/flags', user)).flags['new-checkout'].enabled, isNew);
        });
        await Promise.all(visits);
        const stream = await openEvents(t, `${url}/api/flags`, { 'x-user': 'user-0' });
        await until(() => stream.events.length > 0);
        save(flagsFile, { 'new-checkout': true });
        await until(() => stream.events.at(-1)['new-checkout'].enabled);
        stream.close();
      },
    );
  }

  await t.test(
    'Nest logs through its Logger, and a request in flight at shutdown keeps its flags',
    async (t) => {
      const slow =
        "await console.log('in flight'); await new Promise((go) => setTimeout(go, 1000)); return { isNew:";
      const code = transformSync(recipes['nest.ts'].replace('return { isNew:', slow), {
        loader: 'ts',
        tsconfigRaw: { compilerOptions },
      }).code;
      writeFiles(project, { 'slow-nest.js': code });
      const server = await serve(t, 'slow-nest');
      const stream = await openEvents(t, `${server.url}/api/flags`);
      save(flagsFile, '{');
      await server.printed(/ERROR.*\[Flags\].*\[halyard\]/);
      const read = server.get('/checkout', 'user-1');
      await server.printed(/in flight[\s\S]*in flight/);
      server.child.kill('SIGTERM');
      assert.deepEqual(await read, { isNew: true });
      await until(() => stream.ended);
    },
  );

  await t.test('pino and winston get the message and its fields', async () => {
    save(flagsFile, { reports: true });
    const lines = await script(`
      import winston from 'winston';
      import { flags } from './logging.js';
      await flags.getFlag('reprots');
      flags.updateConfig({ logger: winston.createLogger({ transports: [new winston.transports.Console()] }) });
      flags.isOn('rports');`);
    const logged = lines
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    assert.deepEqual(logged.map(({ flag }) => flag).sort(), ['reprots', 'rports']);
    for (const { msg, message } of logged) assert.match(msg ?? message, /did you mean "reports"/);
  });

  const service = await startService(t, {
    hero: () => ({ enabled: true, value: 1, variant: 'bold', reason: 'SPLIT' }),
  });
  const call = async (main) =>
    JSON.parse(await script(`console.log(JSON.stringify(await (${main})('${service.url}')))`));

  await t.test(
    "OpenTelemetry has each evaluation, and each request, in its read's trace",
    async () => {
      const event = (key, more) => [
        'feature_flag.evaluation',
        { 'feature_flag.key': key, 'feature_flag.provider.name': 'halyard', ...more },
      ];
      assert.deepEqual(await call(withOpenTelemetry), {
        events: {
          hero: event('hero', {
            'feature_flag.result.reason': 'split',
            'feature_flag.result.variant': 'bold',
          }),
          gone: event('gone', {
            'feature_flag.result.reason': 'error',
            'feature_flag.result.value': 5,
            'error.type': 'flag_not_found',
          }),
        },
        parents: ['gone', 'hero'],
      });
    },
  );

  await t.test("Sentry has each request's own flags", async () => {
    assert.deepEqual(await call(withSentry), {
      hero: [{ flag: 'hero', result: true }],
      gone: [{ flag: 'gone', result: false }],
    });
  });
});
