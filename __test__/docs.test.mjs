// The docs' examples compile, those that can run do, and their links lead somewhere.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { transformSync } from 'esbuild';
import { blocksOf, FENCE, filesOf, pages, read } from './support/docs.mjs';
import { root, scratch } from './support/files.mjs';
import { run, startNode, writeFiles } from './support/package.mjs';
import { flagFile, halyard } from './support/rules.mjs';
import { freePort } from './support/service.mjs';
import { until } from './support/wait.mjs';

const blocks = pages.flatMap((page) =>
  blocksOf(page).map((block, at) => ({
    ...block,
    page,
    name: `${page.replace(/\W/g, '-')}-${at}`,
  })),
);

/** A project that has Halyard and the development dependencies installed. */
function project(t) {
  const folder = scratch(t);
  mkdirSync(join(folder, 'node_modules'));
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  for (const name of readdirSync(join(root, 'node_modules')).filter(([first]) => first !== '.')) {
    symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name), 'junction');
  }
  symlinkSync(root, join(folder, 'node_modules/halyard-flags'), 'junction');
  return folder;
}

async function node(args, cwd) {
  await promisify(execFile)(process.execPath, args, { cwd, timeout: 120_000 }).catch((error) => {
    assert.fail(`${error.message}\n${error.stdout}`);
  });
}

test('TypeScript examples compile', async (t) => {
  const folder = project(t);
  // Those with a title need a framework, and the integration tests compile them.
  const typed = blocks.filter(({ language, title }) => /^tsx?$/.test(language) && !title);
  assert.ok(typed.length > 10);
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: 'esnext',
    module: 'preserve',
    moduleDetection: 'force',
    jsx: 'react-jsx',
    types: ['node'],
  };
  // An example that adds to a module's types would change every other's, so it is compiled apart.
  const isGlobal = ({ code }) => /declare (module|global)/.test(code);
  for (const group of [
    typed.filter((block) => !isGlobal(block)),
    ...typed.filter(isGlobal).map((block) => [block]),
  ]) {
    const files = group.map(({ name, language, code }) => {
      writeFileSync(join(folder, `${name}.${language}`), code);
      return `${name}.${language}`;
    });
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    await node([join(root, 'node_modules/typescript/bin/tsc')], folder);
  }
});

for (const { page, name, code, title } of blocks.filter(({ language }) => language === 'js')) {
  // A block with a title is one file of a larger app.
  if (title) {
    test(`${name} compiles`, () => assert.ok(transformSync(code, { loader: 'jsx' }).code));
    continue;
  }
  test(`${name} runs`, async (t) => {
    const folder = project(t);
    // An example that named a real service would call it.
    assert.doesNotMatch(code, /clientId|apiKey|Url: 'https:/);
    writeFiles(folder, { ...filesOf(page), 'example.js': code });
    await node(['example.js'], folder);
  });
}

test('links lead to files and headings that exist, and the README lists every page', () => {
  const anchors = (page) =>
    [
      ...read(page)
        .replace(FENCE, '')
        .matchAll(/^#+ (.*)/gm),
    ].map(([, heading]) =>
      heading
        .replace(/\]\(.*?\)/g, '')
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  for (const page of pages) {
    for (const [, path, anchor] of read(page)
      .replace(FENCE, '')
      .matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)) {
      const target = path ? posix.join(posix.dirname(page), path) : page;
      assert.ok(existsSync(join(root, target)), `${page} links to ${target}`);
      if (anchor)
        assert.ok(anchors(target).includes(anchor), `${page} links to ${target}#${anchor}`);
    }
    assert.ok(
      page === 'README.md' || read('README.md').includes(`(${page})`),
      `the README lists ${page}`,
    );
  }
});

test('every flag file passes the strict check', (t) => {
  const files = blocks.filter(({ title }) => title === 'flags.json');
  assert.ok(files.length > 10);
  const paths = files.map(({ code }) => flagFile(t, code));
  const { status, stderr } = halyard(['check', '--strict', ...paths]);
  assert.equal(status, 0, stderr);
});

test('the tutorial does what it says, step by step', async (t) => {
  const [folder, port] = [project(t), await freePort()];
  const here = (text) => text.replaceAll('3000', port);
  const words = (line) =>
    [...line.matchAll(/'(.*?)'|"(.*?)"|\S+/g)].map(([all, a, b]) => a ?? b ?? all);
  const commands = {
    curl: async ([url]) => (await fetch(url)).text(),
    npx: ([, ...args]) => halyard(args, { cwd: folder }).stdout,
    rm: ([name]) => rmSync(join(folder, name)) ?? '',
    async node(args) {
      if (args[0] !== 'server.js') return (await run(folder, process.execPath, args)).stdout;
      return (await startNode(t, folder, args).printed(/.*\n/))[0];
    },
  };
  let steps = 0;
  for (const { language, title, code } of blocksOf('docs/tutorial.md')) {
    if (title) writeFiles(folder, { [title]: here(code) });
    for (const step of language === 'console' ? here(code).split(/^\$ /m).slice(1) : []) {
      const [, line, expected] = /(.*)\n([\s\S]*)/.exec(step);
      const [name, ...args] = words(line);
      // The server takes a moment to see a change.
      if (name === 'curl') await until(async () => (await commands.curl(args)) === expected);
      else assert.equal(await commands[name](args), expected, line);
      steps++;
    }
  }
  assert.equal(steps, 10);
});

test('the tutorial and the guides stay under 10,000 words', () => {
  const text = pages
    .filter((page) => /tutorial|guides/.test(page))
    .map(read)
    .join(' ');
  assert.ok(text.split(/\s+/).length < 10_000);
});
