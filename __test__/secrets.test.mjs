// No credential and no attribute of a user appears in anything that Halyard reports.
import assert from 'node:assert/strict';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { describe, test } from 'node:test';
import { inspect } from 'node:util';
import { createFlagsManager } from 'halyard-flags';
import { breakdowns } from './support/breakdowns.mjs';
import { manage, send, startService } from './support/service.mjs';
import { until } from './support/wait.mjs';

const SECRET = /hush/i;
const user = { userId: 'hush-id', email: 'hush@example.com', properties: { hushName: 'hush' } };
const show = (value) => inspect(value, { depth: null, showHidden: true, maxArrayLength: null });

const echo = (status, shape) => ({
  intercept: (request, response) => send(response, status, shape(JSON.stringify(request))),
});
const failures = {
  ...breakdowns,
  'an error that quotes the request': echo(400, (text) => ({ error: text, errorDetails: text })),
  'a 200 that quotes the request': echo(200, (text) => `<p>${text}</p>`),
  'an error code that quotes the request': echo(200, (text) => ({ errorCode: text })),
  'a failure of the GET that has the user in its URL': {
    intercept: ({ method }, response) =>
      method === 'POST' ? send(response, 405, {}) : response.destroy(),
  },
};

describe('nothing private is reported after', { concurrency: true }, () => {
  for (const [name, { intercept, code }] of Object.entries(failures)) {
    test(name, async (t) => {
      const service = await startService(t);
      service.intercept = intercept;
      const reported = [];
      const report = (...what) => void reported.push(what);
      for (const channel of ['halyard:request', 'halyard:error']) {
        subscribe(channel, report);
        t.after(() => unsubscribe(channel, report));
      }
      const url = `http://hush:hush@127.0.0.1:${service.port}/hush?token=hush`;
      const sources = [
        { clientId: 'hush', apiUrl: url },
        { clientId: 'hush', apiUrl: url, evaluation: 'local', apiKey: 'hush' },
        { ofrepUrl: url },
        { flagsUrl: url },
      ];
      const logger = { debug: report, info: report, warn: report, error: report };
      const common = { user, logger, headers: { 'x-token': 'hush' } };
      const timeout = code === 'TIMEOUT' ? 100 : 30_000;
      const read = async (source) => {
        const flags = manage(t, { ...source, ...common, timeout });
        report(await flags.getFlag('plan'), flags.getLastError(), flags.errors, show(flags));
        return flags;
      };
      const [remote] = await Promise.all(sources.map(read));
      await until(() => remote.errors.length > 0);
      assert.doesNotMatch(show(reported), SECRET);
    });
  }
});

test("what a user's getter throws is not repeated", async (t) => {
  const get = () => {
    throw new Error('hush');
  };
  const flags = manage(t, { flags: { a: true } });
  const { error } = await flags.getFlag('a', Object.defineProperty({}, 'email', { get }));
  assert.equal(error.code, 'INVALID_CONTEXT');
  assert.doesNotMatch(error.message, SECRET);
});

const badOptions = [
  { apiKey: 'hush\nhush' },
  { headers: { authorization: 'Bearer hush\nhush' } },
  { headers: { 'Authorization: Bearer hush': '' } },
  { headers: 'Authorization: Bearer hush' },
  { proxy: 'socks5://me:hush@127.0.0.1:1' },
  { redis: 'http://:hush@127.0.0.1:1' },
  { redis: '127.0.0.1:1,password=hush' },
  { flagsUrl: 'ftp://127.0.0.1/flags?token=hush' },
  { ca: '-----BEGIN PRIVATE KEY-----\nhush\n-----END PRIVATE KEY-----' },
  { user: { email: 'hush', properties: 'hush' } },
  { user: 'hush-id' },
];

for (const option of badOptions) {
  test(`the refusal of ${JSON.stringify(option)} does not quote it`, () => {
    assert.throws(
      () => createFlagsManager({ flags: {}, ...option }),
      (error) => {
        assert.match(error.message, new RegExp(`option "${Object.keys(option)[0]}`));
        assert.doesNotMatch(error.message, SECRET);
        return true;
      },
    );
  });
}
