import { existsSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { catalog, exists } from '../catalog';
import { type Command, UsageError } from '../command';
import { open } from '../open';
import { readText } from '../text';
import { render } from './render';

const TOKEN =
  /\/\/.*|\/\*[\s\S]*?\*\/|(["'])((?:\\.|(?!\1).)*)\1|[\p{ID_Continue}$]+|[?:<>[\]{}]/gu;

/** What a formatter leaves alone: all but comments, spaces, separators and the kind of quote. */
function essence(code: string): string {
  const tokens = [...code.matchAll(TOKEN)].filter(([token]) => !token.startsWith('/'));
  return JSON.stringify(tokens.map(([token, , text]) => text?.replace(/\\(["'])/g, '$1') ?? token));
}

export const types: Command = {
  help: `halyard types FILE [--check PATH] [--environment NAME]
  Prints TypeScript for the keys, values and variants of a flag file. With --check
  it prints none, and exits with 1 if the copy saved at PATH is out of date.`,

  run(args) {
    const options = { check: { type: 'string' }, environment: { type: 'string' } } as const;
    const { positionals, values } = parseArgs({ args, options, allowPositionals: true });
    const [file, ...extra] = positionals;
    if (!file || extra.length > 0) throw new UsageError('types needs one FILE');
    const { manager, problems } = open(file, values.environment);
    for (const line of problems) console.error(line);
    if (problems.length > 0) return 1;

    const code = render(catalog(manager), (key) => exists(manager, key));
    const saved = values.check;
    if (saved === undefined) {
      process.stdout.write(code);
      return 0;
    }
    if (!existsSync(saved) || essence(readText(saved)) !== essence(code)) {
      const state = existsSync(saved) ? 'is out of date' : 'does not exist';
      console.error(`${saved} ${state}. Run: halyard types ${file} > ${saved}`);
      return 1;
    }
    console.log(`${saved} is up to date`);
    return 0;
  },
};
