import { parseArgs } from 'node:util';
import type { UserContext } from 'halyard-flags';
import { isRecord } from '../core/checks';
import { capture } from '../core/encode';
import { InvalidInput } from '../core/invalid-input';
import { type Command, UsageError } from './command';
import { open } from './open';
import { why } from './why';

const USER_FIELDS = [
  'userId',
  'email',
  'organizationId',
  'teamId',
  'anonymousId',
  'properties',
  'customAttributes',
];

function parseUser(text: string): UserContext {
  let user: unknown;
  try {
    user = JSON.parse(text);
  } catch {}
  if (!isRecord(user))
    throw new UsageError(`--user must be a JSON object, such as '{"userId":"42"}'`);
  const stray = Object.keys(user).find((name) => !USER_FIELDS.includes(name));
  if (stray) throw new UsageError(`"${stray}" is not a field of a user; put it in "properties"`);
  const captured = capture(user);
  if (captured instanceof InvalidInput) throw new UsageError(`--user: ${captured.message}`);
  return user;
}

/** One long value would push the columns after it off the screen. */
function shorten(text: string): string {
  const characters = [...text];
  return characters.length > 40 ? `${characters.slice(0, 39).join('')}…` : text;
}

function table(rows: string[][]): string {
  const width = (at: number): number =>
    rows.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), 0);
  const widths = rows[0]?.map((_, at) => width(at)) ?? [];
  const line = (row: string[]): string =>
    row.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join('  ');
  return rows.map((row) => line(row).trimEnd()).join('\n');
}

export const evaluate: Command = {
  help: `halyard eval FILE [KEY] [--user JSON] [--environment NAME] [--json]
  Shows the value of one flag, or of all, for a user, and the reason for it.
  Exits with 1 if the file is unusable or a flag shown is broken or unknown.`,

  run(args) {
    const options = {
      user: { type: 'string' },
      environment: { type: 'string' },
      json: { type: 'boolean' },
    } as const;
    const { positionals, values } = parseArgs({ args, options, allowPositionals: true });
    const [file, key, ...extra] = positionals;
    if (!file || extra.length > 0) throw new UsageError('eval needs a FILE and at most one KEY');
    const user = parseUser(values.user ?? '{}');
    const { manager, problems, warnings, isUnusable } = open(file, values.environment);
    for (const line of [...problems, ...warnings]) console.error(line);
    if (isUnusable) return 1;

    const keys = key === undefined ? Object.keys(manager.getMemoryFlags()) : [key];
    const flags = keys.map((name) => [name, manager.explain(name, user)] as const);
    if (values.json) {
      const entries = flags.map(([name, { result, source, age, ...trace }]) => [
        name,
        { ...result, ...trace },
      ]);
      console.log(JSON.stringify(Object.fromEntries(entries), null, 2));
    } else {
      const rows = flags.map(([name, explanation]) => {
        const { enabled, value, variant = '', reason = '' } = explanation.result ?? {};
        const json = JSON.stringify(value ?? null);
        return [
          name,
          enabled ? 'on' : 'off',
          key === undefined ? shorten(json) : json,
          variant,
          reason,
          why(explanation, key === undefined ? 2 : 100).join(', '),
        ];
      });
      console.log(table([['FLAG', 'STATE', 'VALUE', 'VARIANT', 'REASON', 'WHY'], ...rows]));
    }
    return flags.some(([, { result }]) => result?.error || result?.reason === 'NOT_FOUND') ? 1 : 0;
  },
};
