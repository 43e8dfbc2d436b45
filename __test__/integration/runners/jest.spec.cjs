const { afterEach, expect, jest: runner, test } = require('@jest/globals');
const halyard = require('halyard-flags');
const { createTestFlags } = require('halyard-flags/testing');

require('./suite.cjs')({ test, expect, afterEach, runner, halyard, createTestFlags });

test('a manager outlives jest.resetModules, and the new copy works beside it', () => {
  const before = createTestFlags({ a: 'before' });
  runner.resetModules();
  const after = require('halyard-flags/testing').createTestFlags({ a: 'after' });
  expect([before.getValue('a'), after.getValue('a')]).toEqual(['before', 'after']);
});
