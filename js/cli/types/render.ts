// The TypeScript for a file's flags.
import { isRecord } from '../../core/checks';
import type { Listed } from '../catalog';

export const MARK = 'Written by `halyard types`';
/** Of types, and of paths into constants. */
const MAX_DEPTH = 8;

const quote = (text: string): string =>
  `'${JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;
const name = (key: string): string => (/^[A-Za-z_$][\w$]*$/.test(key) ? key : quote(key));
const distinct = (texts: string[]): string[] => [...new Set(texts)].sort();

/** One type for all these values. */
function typeOf(values: unknown[], depth = 0): string {
  if (values.length === 0 || depth > MAX_DEPTH) return 'unknown';
  const [lists, objects] = [values.filter(Array.isArray), values.filter(isRecord)];
  const scalars = values.filter((value) => value === null || typeof value !== 'object');
  const types = distinct(scalars.map((value) => (value === null ? 'null' : typeof value)));
  if (lists.length > 0) types.push(`ReadonlyArray<${typeOf(lists.flat(), depth + 1)}>`);
  if (objects.length > 0) types.push(typeOfObjects(objects, depth + 1));
  return types.join(' | ');
}

function typeOfObjects(objects: Record<string, unknown>[], depth: number): string {
  const members = distinct(objects.flatMap(Object.keys)).map((key) => {
    const values = objects.filter((each) => Object.hasOwn(each, key)).map((each) => each[key]);
    return `readonly ${name(key)}${values.length < objects.length ? '?' : ''}: ${typeOf(values, depth)}`;
  });
  return members.length > 0 ? `{ ${members.join('; ')} }` : 'Readonly<Record<string, unknown>>';
}

/** The texts of a flag with variants are a choice among those; any other text may be edited. */
function typeOfFlag({ results, variants }: Listed): string {
  const values = results.map(({ value }) => value);
  const texts = variants.size > 0 ? values.filter((value) => typeof value === 'string') : [];
  if (texts.length === 0) return typeOf(values);
  const others = values.filter((value) => typeof value !== 'string');
  return [...distinct(texts.map(quote)), ...(others.length > 0 ? [typeOf(others)] : [])].join(
    ' | ',
  );
}

function* paths(prefix: string, value: unknown, depth = 0): Generator<[string, unknown]> {
  if (!isRecord(value) || depth === MAX_DEPTH) return;
  for (const [key, member] of Object.entries(value)) {
    yield [`${prefix}.${key}`, member];
    yield* paths(`${prefix}.${key}`, member, depth + 1);
  }
}

/** What `getVariant` can give: a variant's name, or else a value that is text. */
function variantsOf({ results }: Listed): string[] {
  const names = results.map(({ variant, value }) => variant ?? value);
  return distinct(names.filter((each) => typeof each === 'string'));
}

export function render(flags: Listed[], exists: (key: string) => boolean): string {
  const types = new Map(flags.map((flag) => [flag.key, typeOfFlag(flag)]));
  for (const { key, results } of flags) {
    for (const [path, value] of paths(key, results[0]?.value)) {
      if (!types.has(path) && exists(path)) types.set(path, typeOf([value]));
    }
  }
  const members = distinct([...types.keys()]).map((key) => `  ${name(key)}: ${types.get(key)};\n`);
  const variants = flags
    .filter((flag) => flag.variants.size > 0)
    .map((flag) => `  ${name(flag.key)}: [${variantsOf(flag).map(quote).join(', ')}],\n`);
  return `// ${MARK}. Change the flag file and run that again.

export interface Flags {
${members.join('')}}

export const flagVariants = {
${variants.sort().join('')}} as const;
`;
}
