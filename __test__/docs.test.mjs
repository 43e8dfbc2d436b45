// The docs' examples compile, those that can run do, and their links lead somewhere.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { transformSync } from 'esbuild';
import { root, scratch } from './support/files.mjs';

const names = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'));
const pages = ['README.md', ...names.map((name) => `docs/${name}`)];
const read = (page) => readFileSync(join(root, page), 'utf8');
const FENCE = /^( *)```(\w*)(.*)\n([\s\S]*?)^\1```$/gm;

const blocks = pages.flatMap((page) =>
  [...read(page).matchAll(FENCE)].map(([, , language, title, code], at) => {
    return { name: `${page.replace(/\W/g, '-')}-${at}`, language, title, code };
  }),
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
  const typed = blocks.filter(({ language }) => language === 'ts' || language === 'tsx');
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

for (const { name, code, title } of blocks.filter(({ language }) => language === 'js')) {
  // A block with a title is one file of a larger app.
  if (title) {
    test(`${name} compiles`, () => assert.ok(transformSync(code, { loader: 'jsx' }).code));
    continue;
  }
  test(`${name} runs`, async (t) => {
    const folder = project(t);
    // An example that named a real service would call it.
    assert.doesNotMatch(code, /clientId|apiKey|Url: 'https:/);
    writeFileSync(join(folder, 'example.js'), code);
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
      const target = path ? join(dirname(page), path) : page;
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
