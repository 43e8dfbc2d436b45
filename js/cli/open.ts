import { engineOf, ServerFlagsManager } from '../core/manager';
import type { Problem } from '../core/native';

interface Diagnosis {
  problems: Problem[];
  warnings: Problem[];
  /** Why the document as a whole cannot be used. A file that cannot be read has no place. */
  fatal: { cause: string; line: number | null; column: number | null } | null;
}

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
  const { problems, warnings, fatal } = engineOf(manager).command<Diagnosis>('diagnose') ?? {
    problems: [],
    warnings: [],
    fatal: { cause: manager.getLastError()?.message ?? 'destroyed', line: null, column: null },
  };
  return {
    manager,
    problems: (fatal ? [fatal] : problems).map((problem) => describe(file, problem)),
    warnings: warnings.map((warning) => describe(file, warning, 'warning: ')),
    isUnusable: fatal !== null,
  };
}

/** In the form that editors and CI logs turn into links. */
export function describe(
  file: string,
  problem: Problem | NonNullable<Diagnosis['fatal']>,
  level = '',
): string {
  const { flag, line, column, cause } = { flag: null, ...problem };
  const place = line === null ? file : `${file}:${line}:${column}`;
  return `${place}: ${level}${flag !== null ? `flag ${JSON.stringify(flag)}: ` : ''}${cause}`;
}
