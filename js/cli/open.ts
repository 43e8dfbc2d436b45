import { problemsOf, ServerFlagsManager } from '../core/manager';

export interface Opened {
  manager: ServerFlagsManager;
  /** One line for each, starting with the file's name. */
  problems: string[];
  /** The document as a whole cannot be used. */
  isUnusable: boolean;
}

/** Loads a flag file once, exactly as an application would. */
export function open(file: string, environment?: string): Opened {
  const config = { flagsFile: file, environment, pollInterval: 0, onError() {} };
  const manager = new ServerFlagsManager({ config });
  const problems = problemsOf(manager).map(({ flag, line, column, cause }) => {
    return `${file}:${line}:${column}: ${flag === null ? '' : `flag ${JSON.stringify(flag)}: `}${cause}`;
  });
  const error = manager.getLastError();
  if (problems.length > 0 || !error) return { manager, problems, isUnusable: false };
  return { manager, problems: [error.message], isUnusable: true };
}
