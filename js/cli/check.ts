import { parseArgs } from 'node:util';
import { type Command, UsageError } from './command';
import { open } from './open';
import { counted } from './text';

export const check: Command = {
  help: `halyard check FILE... [--strict] [--environment NAME]
  Lists the problems and warnings of each flag file. Exits with 1 if there is
  a problem, and with --strict also if there is a warning.`,

  run(args) {
    const options = { environment: { type: 'string' }, strict: { type: 'boolean' } } as const;
    const { positionals: files, values } = parseArgs({ args, options, allowPositionals: true });
    if (files.length === 0 || files.includes('')) throw new UsageError('check needs a FILE');
    let code = 0;
    for (const file of files) {
      const { manager, problems, warnings } = open(file, values.environment);
      const warned = warnings.length > 0 ? `, ${counted(warnings.length, 'warning')}` : '';
      for (const line of [...problems, ...warnings]) console.error(line);
      if (problems.length === 0) {
        const flags = counted(Object.keys(manager.getMemoryFlags()).length, 'flag');
        console.log(`${file}: ${flags}, no problems${warned}`);
      } else {
        console.error(`${file}: ${counted(problems.length, 'problem')}${warned}`);
      }
      if (problems.length > 0 || (values.strict && warnings.length > 0)) code = 1;
    }
    return code;
  },
};
