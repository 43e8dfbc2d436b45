import { existsSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { engineOf, type ServerFlagsManager } from '../../core/manager';
import { catalog, exists, type Listed } from '../catalog';
import { type Command, UsageError } from '../command';
import { describe, open } from '../open';
import { counted, readText } from '../text';
import { MARK } from '../types/render';
import { findReads } from './reads';
import { sources } from './sources';

/** Places are `path:line`. */
interface Usage {
  files: number;
  reads: [key: string, place: string][];
  /** The first place where each text stands. */
  texts: Map<string, string>;
  computed: string[];
}

function survey(paths: string[], isKnown: (text: string) => boolean): Usage {
  const usage: Usage = { files: 0, reads: [], texts: new Map(), computed: [] };
  const seen = new Set<string>();
  for (const path of paths.flatMap((each) => [...sources(each, seen)])) {
    const source = readText(path);
    if (source.slice(0, 500).includes(MARK)) continue;
    const { reads, texts, computed } = findReads(source);
    usage.files++;
    for (const { key, line } of reads) usage.reads.push([key, `${path}:${line}`]);
    for (const line of computed) usage.computed.push(`${path}:${line}`);
    for (const { key, line } of texts) {
      if (isKnown(key) && !usage.texts.has(key)) usage.texts.set(key, `${path}:${line}`);
    }
  }
  return usage;
}

/** The flags that are read: by name, by a path into them, or by a flag that is. */
function inUse(flags: Map<string, Listed>, keys: string[]): Set<string> {
  const roots = (key: string): string[] =>
    flags.has(key) ? [key] : [...key.matchAll(/\./g)].map(({ index }) => key.slice(0, index));
  const used = new Set(keys.flatMap(roots));
  for (const key of used) for (const other of flags.get(key)?.dependencies ?? []) used.add(other);
  return used;
}

function advice(manager: ServerFlagsManager, key: string): string {
  const meant = engineOf(manager).nearestKey(key);
  return meant ? `; did you mean ${JSON.stringify(meant)}?` : '';
}

export const scan: Command = {
  help: `halyard scan FILE DIR... [--strict] [--environment NAME]
  Lists the keys that the code reads and the flag file lacks, and exits with 1 if there
  is one. Also lists flags that no code reads or that have expired; --strict fails on those.`,

  run(args) {
    const options = { environment: { type: 'string' }, strict: { type: 'boolean' } } as const;
    const { positionals, values } = parseArgs({ args, options, allowPositionals: true });
    const [file, ...paths] = positionals;
    if (!file || paths.length === 0) throw new UsageError('scan needs a FILE and a DIR');
    const absent = paths.find((path) => !existsSync(path));
    if (absent !== undefined) throw new UsageError(`there is no folder or file "${absent}"`);
    const { manager, problems, isUnusable } = open(file, values.environment);
    for (const line of problems) console.error(line);
    if (isUnusable) return 1;

    const flags = new Map(catalog(manager).map((flag) => [flag.key, flag]));
    const { files, reads, texts, computed } = survey(paths, (text) => flags.has(text));
    if (files === 0) throw new UsageError(`there is no source code in ${paths.join(', ')}`);
    const keys = new Set(reads.map(([key]) => key));
    const found = new Set([...keys].filter((key) => exists(manager, key)));
    const missing = reads.filter(([key]) => !found.has(key));
    const used = inUse(flags, [...found]);
    const unread = [...flags.keys()].filter((key) => !used.has(key));
    const perhapsUsed = inUse(flags, [...texts.keys()]);
    const dead = unread.filter((key) => !perhapsUsed.has(key));
    const expired = [...flags.values()].flatMap(({ expiry }) => expiry ?? []);

    for (const [key, place] of missing) {
      console.log(`${place}: ${JSON.stringify(key)} is not in ${file}${advice(manager, key)}`);
    }
    for (const key of unread) {
      const flag = `flag ${JSON.stringify(key)}`;
      if (texts.has(key)) {
        console.log(`${texts.get(key)}: note: ${flag} is named here, but no read of it was found`);
      } else if (!perhapsUsed.has(key)) {
        console.log(`${file}: warning: ${flag}: no code reads it`);
      }
    }
    for (const expiry of expired) console.log(describe(file, expiry, 'warning: '));
    for (const place of unread.length > 0 ? computed : []) {
      console.log(`${place}: note: this read's key is computed, and may be any of those`);
    }
    const counts = `${counted(missing.length, 'unknown key')}, ${counted(dead.length, 'unread flag')}`;
    console.log(`${counted(files, 'file')}: ${counts}, ${expired.length} expired`);
    return missing.length > 0 || (values.strict && dead.length + expired.length > 0) ? 1 : 0;
  },
};
