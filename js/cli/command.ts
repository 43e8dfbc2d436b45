export interface Command {
  help: string;
  /** Gives the exit code. */
  run(args: string[]): number | Promise<number>;
}

/** The command line is wrong; the help follows the message. */
export class UsageError extends Error {}
