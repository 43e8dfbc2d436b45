import { type Diagnosis, diagnose, ServerFlagsManager } from '../core/manager';
import type { Problem } from '../core/native';

export interface Opened {
  manager: ServerFlagsManager;
  /** One line for each, starting with the file's name. */
  problems: string[];
  warnings: string[];
  /** The document as a whole cannot be used. */
  isUnusable: boolean;
}

/** The command prints what is wrong with a file itself. */
export const SILENT = { debug() {}, info() {}, warn() {}, error() {} };

/** Loads a flag file once, exactly as an application would. */
export function open(file: string, environment?: string): Opened {
  const config = { flagsFile: file, environment, pollInterval: 0, logger: SILENT };
  const manager = new ServerFlagsManager({ config });
  const { problems, warnings, fatal } = diagnose(manager);
  // In the form that editors and CI logs turn into links.
  const describe = (problem: Problem | NonNullable<Diagnosis['fatal']>, level = ''): string => {
    const { flag, line, column, cause } = { flag: null, ...problem };
    const place = line === null ? file : `${file}:${line}:${column}`;
    return `${place}: ${level}${flag !== null ? `flag ${JSON.stringify(flag)}: ` : ''}${cause}`;
  };
  return {
    manager,
    problems: (fatal ? [fatal] : problems).map((problem) => describe(problem)),
    warnings: warnings.map((warning) => describe(warning, 'warning: ')),
    isUnusable: fatal !== null,
  };
}
