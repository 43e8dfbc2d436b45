import assert from 'node:assert/strict';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { compile } from './support/project.mjs';
import { flagFile, halyard, save } from './support/rules.mjs';
import { FLAGS } from './support/team.mjs';

const typesOf = (t, flags) => halyard(['types', flagFile(t, flags)]).stdout;

test('the types fit the manager and every helper, and so does imported JSON', (t) => {
  const program = `
    import { createServerFlagsManager, defineFlags, type ServerFlagsManager } from 'halyard-flags';
    import { createFlagsClient } from 'halyard-flags/client';
    import { requireFlag } from 'halyard-flags/express';
    import { createFlagsHandler, createRequestFlags } from 'halyard-flags/http';
    import { createTestFlags } from 'halyard-flags/testing';
    import { mountToolbar } from 'halyard-flags/toolbar';
    import json from './flags.json' with { type: 'json' };
    import { type Flags, flagVariants } from './flag-types.mjs';
    declare module 'halyard-flags/express' { interface Register { manager: ServerFlagsManager<Flags> } }
    declare module 'halyard-flags/client' { interface Register { flags: Flags } }

    const manager = createServerFlagsManager<Flags>({ flagsFile: 'flags.json' });
    const { isOn, getValue, getVariant } = await manager.forUser();
    isOn("it's");
    getValue('banner') satisfies string | null;
    getValue('config.api.retries') satisfies readonly number[];
    getVariant('hero', 'plain', flagVariants.hero) satisfies 'bold' | 'control' | 'plain';
    (await createRequestFlags(manager).getValue('hero')) satisfies 'bold' | 'control' | 'plain';
    createFlagsHandler(manager, { keys: ['reports'], user: () => ({}) });
    createTestFlags<Flags>({ hero: 'bold' });
    requireFlag('reports');
    mountToolbar(createFlagsClient({ user: 7 }));
    const imported = createServerFlagsManager({ flags: defineFlags(json) });
    imported.getValue('reports') satisfies boolean;
    const untyped = await createServerFlagsManager({ flags: {} }).forUser();
    const { getValue: anyValue } = untyped;
    anyValue('any', 1) satisfies number;
    ${[
      "isOn('reprots')",
      "requireFlag('reprots')",
      "createFlagsClient().isOn('reprots')",
      "createRequestFlags(manager).isEnabled('reprots')",
      "createTestFlags<Flags>({ hero: 'bald' })",
      "getValue('banner') satisfies string",
      "imported.isOn('reprots')",
      "imported.isOn('$segments')",
    ]
      .map((line) => `// @ts-expect-error\n${line};`)
      .join('\n')}`;
  const files = {
    'app.mts': program,
    'flag-types.mts': typesOf(t, FLAGS),
    'flags.json': JSON.stringify(FLAGS),
  };
  assert.equal(compile(t, files, { resolveJsonModule: true, skipLibCheck: true }), '');
});

test('flipping, killing and reordering flags leave the types alone', (t) => {
  const killed = {
    hero: { ...FLAGS.hero, enabled: false },
    banner: { ...FLAGS.banner, enabled: false },
  };
  const reordered = Object.fromEntries(
    Object.entries({ ...FLAGS, ...killed, base: false }).reverse(),
  );
  assert.equal(typesOf(t, reordered), typesOf(t, FLAGS));
  assert.match(typesOf(t, FLAGS), /^ {2}hero: 'bold' \| 'control' \| 'plain';$/m);
});

test("Unleash's and GrowthBook's documents have types too", (t) => {
  const variants = [{ name: 'blue', weight: 1000 }];
  const unleash = {
    version: 2,
    features: ['a', 'b'].map((name) => ({ name, enabled: true, strategies: [], variants })),
  };
  assert.match(
    typesOf(t, unleash),
    /a: boolean;\n {2}b: boolean;[\s\S]*a: \['blue'\],\n {2}b: \['blue'\]/,
  );
  const growthbook = { features: { n: { defaultValue: 1, rules: [{ variations: [1, 'x'] }] } } };
  assert.match(typesOf(t, growthbook), /n: 'x' \| number;/);
});

test('--check fails on a copy that is out of date, and not on one that was only saved otherwise', (t) => {
  const file = flagFile(t, FLAGS);
  const [copy, code] = [join(dirname(file), 'types.ts'), typesOf(t, FLAGS)];
  const check = () => halyard(['types', file, '--check', copy]);
  assert.match(check().stderr, /does not exist\. Run: halyard types/);
  const reformatted = code
    .replace(/'((?:\\.|[^'])*)'/g, (_, text) => `"${text.replace('\\', '')}"`)
    .replaceAll(';', '\r\n');
  for (const saved of [code, reformatted, Buffer.from(`\ufeff${code}`, 'utf16le')]) {
    save(copy, saved);
    assert.equal(check().status, 0);
  }
  for (const change of [{ added: true }, { base: 1 }, { banner: 'text' }, { sale: undefined }]) {
    save(file, { ...FLAGS, ...change });
    assert.deepEqual([check().status, /out of date/.test(check().stderr)], [1, true]);
  }
  save(file, { broken: { rules: [] } });
  assert.deepEqual([halyard(['types', file]).stdout, check().status], ['', 1]);
});

test('--check takes a key whose quotes a formatter has removed', (t) => {
  const file = flagFile(t, { café: true });
  save(`${file}.ts`, halyard(['types', file]).stdout.replace("'café'", 'café'));
  assert.equal(halyard(['types', file, '--check', `${file}.ts`]).status, 0);
});
