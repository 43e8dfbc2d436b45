import { resolve } from 'node:path';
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
  // In the form of the other problems, which editors and CI logs turn into links.
  const problem = error.message
    .replace(`${resolve(file)}: `, '')
    .replace(/^(?:line (\d+), column (\d+): )?/, (place, line, column) => {
      return place ? `${file}:${line}:${column}: ` : `${file}: `;
    });
  return { manager, problems: [problem], isUnusable: true };
}
