// The manager's options: what each must be, and what native code is given.
import type { FlagsConfig } from 'halyard-flags';
import { type Default, type Defaults, deepFreeze } from './answer';
import * as check from './checks';
import { capture, EncodedUser, isKey } from './encode';
import * as fileCheck from './file-checks';
import { network } from './network';
import { checkRedis } from './redis-option';

export const DEFAULT_API_URL = 'https://api.databuddy.cc';
const SOURCES = ['clientId', 'ofrepUrl', 'flags', 'flagsFile', 'flagsUrl'] as const;
const DAY = 86_400_000;

type Given<Name extends keyof FlagsConfig> = NonNullable<FlagsConfig[Name]>;

function undefinedAsNull(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(undefinedAsNull);
  if (typeof value === 'function' || typeof value === 'symbol') return null;
  if (!check.isRecord(value) || 'toJSON' in value) return value ?? null;
  return Object.fromEntries(Object.entries(value).map(([name, v]) => [name, undefinedAsNull(v)]));
}

/**
 * JSON leaves `undefined` and functions out, which would widen a rule to everybody. As `null`,
 * they are refused.
 */
function keepConditions(name: string, value: unknown): unknown {
  const isMatch = name === 'match' || name === '$segments';
  return (isMatch ? value !== undefined : name === 'percentage') ? undefinedAsNull(value) : value;
}

const checks = {
  clientId: check.text,
  apiUrl: check.httpUrl,
  evaluation: (value, name) =>
    value === 'local' || value === 'remote'
      ? value
      : check.refuse(name, '"local" or "remote"', value),
  apiKey: check.token,
  ofrepUrl: check.httpUrl,
  flags: (value, name) =>
    Array.isArray(value) ||
    (check.isRecord(value) && !(Symbol.iterator in value) && typeof value.then !== 'function')
      ? check.json(value, name, keepConditions)
      : check.refuse(name, 'a plain object or an array', value),
  flagsFile: fileCheck.path,
  flagsUrl: check.httpUrl,

  user(value, name): EncodedUser {
    const user = capture(value);
    if (user instanceof EncodedUser) return user;
    return check.refuse(name, `a valid user (${user.message})`, value);
  },
  environment: check.text,
  defaults(value, name): Defaults {
    if (!check.isRecord(value)) return check.refuse(name, 'an object', value);
    const entries = Object.entries(deepFreeze(JSON.parse(check.json(value, name))));
    return new Map(entries.map(([key, entry]): [string, Default] => [key, { value: entry }]));
  },

  cacheTtl: check.age,
  staleTime: check.age,
  staleIfError: check.age,
  maxCacheSize: check.count(0),
  autoFetch: check.boolean,
  prefetch(value, name): string[] | 'all' {
    if (value === 'all') return value;
    if (Array.isArray(value) && [...value].every(isKey)) return [...value];
    return check.refuse(name, '"all" or an array of keys of 1 to 128 characters', value);
  },
  batchWindow: check.delay(0),
  timeout: check.delay(1),
  maxConcurrentRequests: check.count(1),
  pollInterval: check.delay(0),
  backupFile: fileCheck.path,
  disabled: check.boolean,
  isPending: check.boolean,

  headers(value, name): [string, string][] {
    if (!check.isRecord(value)) return check.refuse(name, 'an object of strings', value);
    const entries =
      Symbol.iterator in value
        ? [...(value as Iterable<[string, unknown]>)]
        : Object.entries(value);
    // In one order and case, since a fleet is known by its headers.
    const given = entries
      .filter(([, text]) => text !== undefined)
      .map(([header, text]) => [header.toLowerCase(), text] as const)
      .sort(([a], [b]) => (a < b ? -1 : 1));
    return given.map(([header, text]) => {
      // What follows a stray colon or space may be a credential.
      const valid = /^[\w!#$%&'*+.^`|~-]*/.exec(header)?.[0];
      if (!valid || valid !== header) {
        throw new TypeError(
          `option "${name}" must have valid names, received one that begins "${valid}"`,
        );
      }
      return [header, check.token(text, `${name}.${header}`)];
    });
  },
  proxy: check.proxy,
  ca: fileCheck.ca,
  redis: checkRedis,
  waitUntil: check.callback<Given<'waitUntil'>>(),

  onError: check.callback<Given<'onError'>>(),
  onExposure: check.callback<Given<'onExposure'>>(),
  exposures: check.having<Given<'exposures'>>('a Databuddy client', 'track', 'flush'),
  logger: check.logger,
  debug: check.boolean,
  skipStorage: check.boolean,
} satisfies Record<keyof FlagsConfig, check.Check<unknown>>;

export type Options = check.Checked<typeof checks>;

/** Checks `config` and lays it over `base`. Naming a source drops the one before. */
export function checkOptions(config: unknown, base: Options = {}): Options {
  const given = check.checkAll(config, checks);
  const options = { ...base };
  if (SOURCES.some((name) => given[name] && !base[name])) {
    for (const name of [...SOURCES, 'evaluation', 'backupFile'] as const) options[name] = undefined;
  }
  return Object.assign(options, given);
}

export function isActive(options: Options): boolean {
  return !options.disabled && !options.isPending;
}

function source(options: Options): object {
  const [name, ...others] = SOURCES.filter((candidate) => options[candidate]?.trim());
  // An application that has no id yet, or none in development, turns the manager off.
  if (name === undefined && !isActive(options)) return { flags: '{}' };
  if (name === undefined || others.length > 0) {
    const found = name ? [name, ...others].join(' and ') : 'none';
    throw new TypeError(
      `exactly one of the options ${SOURCES.join(', ')} must be given, received ${found}`,
    );
  }
  const isLocal = options.evaluation === 'local';
  if (
    options.backupFile &&
    (name === 'clientId' ? !isLocal : name === 'ofrepUrl' || name === 'flags')
  ) {
    throw new TypeError(
      `option "backupFile" must go with flagsUrl, flagsFile or evaluation "local", received it with ${name}`,
    );
  }
  if (name === 'flagsFile' && options.backupFile === options.flagsFile) {
    check.refuse('backupFile', 'another file than flagsFile', options.backupFile);
  }
  if (name !== 'clientId') {
    if (isLocal && name === 'ofrepUrl')
      check.refuse('evaluation', '"remote" with ofrepUrl', 'local');
    return { [name]: options[name] };
  }
  const { apiUrl = DEFAULT_API_URL, clientId, apiKey } = options;
  if (isLocal && !apiKey) check.refuse('apiKey', 'given for evaluation "local"', apiKey);
  return { databuddy: { apiUrl, clientId, apiKey: isLocal ? apiKey : undefined } };
}

/** What a native manager cannot change. When it differs, a new one takes over. */
export function fixedOptions(options: Options): object {
  const { backupFile, redis, environment } = options;
  return {
    source: source(options),
    network: network(options),
    backupFile,
    redis,
    environment: environment || undefined,
  };
}

export function lifetimes(options: Options): { cacheTtl: number; staleTime: number } {
  const { cacheTtl = 60_000, staleTime = cacheTtl / 2 } = options;
  return { cacheTtl, staleTime };
}

/** The `Settings` of src/manager. */
export function settings(options: Options) {
  const whole = (ms: number): number => Math.min(Math.ceil(ms), Number.MAX_SAFE_INTEGER);
  const { cacheTtl, staleTime } = lifetimes(options);
  const { prefetch = [] } = options;
  return {
    environment: options.environment || undefined,
    cacheTtl: whole(cacheTtl),
    staleTime: whole(staleTime),
    staleIfError: whole(options.staleIfError ?? DAY),
    maxCacheSize: options.maxCacheSize ?? 5000,
    autoFetch: options.autoFetch ?? false,
    prefetch: prefetch === 'all' ? [] : prefetch,
    prefetchAll: prefetch === 'all',
    batchWindow: options.batchWindow ?? 0,
    timeout: options.timeout ?? 3000,
    maxConcurrentRequests: options.maxConcurrentRequests ?? 256,
    pollInterval: options.pollInterval ?? 30_000,
    active: isActive(options),
  };
}
