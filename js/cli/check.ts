import { parseArgs } from 'node:util';
import { type Command, UsageError } from './command';
import { open } from './open';

const counted = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? '' : 's'}`;

export const check: Command = {
  help: `halyard check FILE... [--environment NAME]
  Lists every problem of each flag file, and exits with 1 if there is any.`,

  run(args) {
    const options = { environment: { type: 'string' } } as const;
    const { positionals: files, values } = parseArgs({ args, options, allowPositionals: true });
    if (files.length === 0 || files.includes('')) throw new UsageError('check needs a FILE');
    let code = 0;
    for (const file of files) {
      const { manager, problems } = open(file, values.environment);
      if (problems.length === 0) {
        const flags = counted(Object.keys(manager.getMemoryFlags()).length, 'flag');
        console.log(`${file}: ${flags}, no problems`);
      } else {
        console.error([...problems, `${file}: ${counted(problems.length, 'problem')}`].join('\n'));
        code = 1;
      }
    }
    return code;
  },
};
