import type { FlagsConfig } from 'halyard-flags';
import { having } from './checks';

type Logger = NonNullable<FlagsConfig['logger']>;
type Level = 'debug' | 'warn' | 'error';

export const checkLogger = having<Logger>(
  'an object with debug, warn and error',
  'debug',
  'warn',
  'error',
);

/** pino and Bunyan would drop an object that came after the message. */
function takesObjectFirst(logger: object): boolean {
  const isPino = (candidate: unknown): boolean => 'bindings' in Object(candidate);
  // nestjs-pino wraps one.
  const isWrapper = 'assign' in logger && isPino(Reflect.get(logger, 'logger'));
  return isPino(logger) || isWrapper || ('fields' in logger && 'addSerializers' in logger);
}

export function write(
  logger: Logger,
  level: Level,
  message: string,
  data: Record<string, unknown>,
): unknown {
  return Reflect.apply(
    logger[level],
    logger,
    takesObjectFirst(logger) ? [data, message] : [message, data],
  );
}
