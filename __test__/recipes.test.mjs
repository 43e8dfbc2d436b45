// The flag files of docs/guides/recipes.md do what that page says.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { blocksOf } from './support/docs.mjs';
import { manage } from './support/service.mjs';

const files = blocksOf('docs/guides/recipes.md').filter(({ title }) => title);
const flags = Object.assign({}, ...files.map(({ code }) => JSON.parse(code)));
const ids = Array.from({ length: 2000 }, (_, at) => `id-${at}`);
const isNear = (part, share) => Math.abs(part.length / ids.length - share) < 0.03;

test('the kill switch, the beta group and the minimum version', (t) => {
  const manager = manage(t, { flags });
  const { enabled, ...revived } = flags.recommendations;
  assert.equal(manager.isOn('recommendations'), false);
  assert.equal(manage(t, { flags: { revived } }).isOn('revived'), true);
  const users = [
    { email: 'pat@example.com' },
    { userId: 42 },
    { userId: 43, email: 'a@example.org' },
  ];
  assert.deepEqual(
    users.map((user) => manager.isOn('new-editor', user)),
    [true, true, false],
  );
  const has = (appVersion) => manager.isOn('offline-mode', { properties: { appVersion } });
  assert.deepEqual(['2.9.0', '2.10.0', '2.11.3'].map(has), [false, true, true]);
});

test('staging and production', (t) => {
  for (const [environment, share] of Object.entries({ staging: 1, production: 0.05, other: 0 })) {
    const manager = manage(t, { flags, environment });
    assert.ok(
      isNear(
        ids.filter((userId) => manager.isOn('new-search', { userId })),
        share,
      ),
    );
  }
});

test('the launch time', (t) => {
  const shifted = (from, to) => {
    const sale = JSON.stringify(flags['spring-sale']).replace(/\d{4}-03/, `${from}-03`);
    return manage(t, { flags: { sale: JSON.parse(sale.replace(/\d{4}-04-01/, `${to}-04-01`)) } });
  };
  const windows = [
    [2998, 2999],
    [2000, 2999],
    [2000, 2001],
  ];
  assert.deepEqual(
    windows.map((years) => shifted(...years).isOn('sale')),
    [false, true, false],
  );
});

test('the rollout by company, and the A/B test', (t) => {
  const manager = manage(t, { flags });
  const companiesOf = (userId) =>
    ids.filter((organizationId) => manager.isOn('new-billing', { userId, organizationId }));
  assert.ok(isNear(companiesOf('one'), 0.25));
  assert.deepEqual(companiesOf('one'), companiesOf('other'));
  assert.ok(ids.every((userId) => !manager.isOn('new-billing', { userId })));
  assert.ok(
    isNear(
      ids.filter((userId) => manager.getValue('hero', '', { userId }) === 'bold'),
      0.5,
    ),
  );
});
