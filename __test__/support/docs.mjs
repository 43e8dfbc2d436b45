// The docs' pages and their blocks of code.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './files.mjs';

export const FENCE = /^( *)```(\w*)(?: title="(.*)")?\n([\s\S]*?)^\1```$/gm;

const names = readdirSync(join(root, 'docs'), { recursive: true });
export const pages = [
  'README.md',
  ...names
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name.replaceAll('\\', '/')}`),
];

export const read = (page) => readFileSync(join(root, page), 'utf8');

export const blocksOf = (page) =>
  [...read(page).matchAll(FENCE)].map(([, , language, title, code]) => ({ language, title, code }));

/** The blocks that are files of an app, by their titles. */
export const filesOf = (page) =>
  Object.fromEntries(blocksOf(page).flatMap(({ title, code }) => (title ? [[title, code]] : [])));
