#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { check } from './check';
import { type Command, UsageError } from './command';
import { evaluate } from './eval';
import { scan } from './scan';
import { serve } from './serve';
import { types } from './types';

const commands = new Map<string, Command>([
  ['check', check],
  ['eval', evaluate],
  ['types', types],
  ['scan', scan],
  ['serve', serve],
]);

const help = [...[...commands.values()].map((command) => command.help), 'halyard --version'].join(
  '\n\n',
);

async function main([name = '', ...args]: string[]): Promise<number> {
  const command = commands.get(name);
  if ([name, ...args].some((arg) => arg === '--help' || arg === '-h') || name === 'help') {
    console.log(command?.help ?? help);
    return 0;
  }
  if (name === '--version' || name === '-v') {
    console.log(JSON.parse(readFileSync(join(__dirname, '../package.json'), 'utf8')).version);
    return 0;
  }
  try {
    if (!command) throw new UsageError(name ? `unknown command "${name}"` : 'no command');
    return await command.run(args);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (!(error instanceof UsageError) && !code?.startsWith('ERR_PARSE_ARGS')) throw error;
    console.error(`halyard: ${message}\n\n${command?.help ?? help}`);
    return 2;
  }
}

main(process.argv.slice(2)).then((code) => {
  process.exitCode = code;
});
