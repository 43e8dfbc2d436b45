// The manager's options: what each must be, and what native code is given.
import type { FlagsConfig } from 'halyard-flags';
import { runtime } from '#runtime';
import { type Default, type Defaults, deepFreeze } from './answer';
import * as check from './checks';
import { capture, isKey } from './encode';
import { EncodedUser } from './encoded-user';
import { flagsJson } from './flags-json';
import { checkHeaders, type HeadersFunction } from './headers';
import { checkLogger } from './logger';
import { checkCa, checkProxy, network } from './network';
import { checkRedis } from './redis-option';
import { checkGrowthBook, checkUnleash } from './source-options';

export const DEFAULT_API_URL = 'https://api.databuddy.cc';
const SOURCES = [
  'clientId',
  'ofrepUrl',
  'flags',
  'flagsFile',
  'flagsUrl',
  'unleash',
  'growthbook',
] as const;
const DAY = 86_400_000;

type Given<Name extends keyof FlagsConfig> = NonNullable<FlagsConfig[Name]>;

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
      ? flagsJson(value, name)
      : check.refuse(name, 'a plain object or an array', value),
  flagsFile: runtime.path,
  flagsUrl: check.httpUrl,
  unleash: checkUnleash,
  growthbook: checkGrowthBook,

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
  maxCacheBytes: check.count(0, Number.MAX_SAFE_INTEGER),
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
  backupFile: runtime.path,
  disabled: check.boolean,
  isPending: check.boolean,

  headers: (value, name) =>
    typeof value === 'function' ? (value as HeadersFunction) : checkHeaders(value, name),
  proxy: checkProxy,
  ca: checkCa,
  redis: checkRedis,
  waitUntil: check.callback<Given<'waitUntil'>>(),

  onError: check.callback<Given<'onError'>>(),
  onExposure: check.callback<Given<'onExposure'>>(),
  onEvaluation: check.callback<Given<'onEvaluation'>>(),
  exposures: check.having<Given<'exposures'>>('a Databuddy client', 'track', 'flush'),
  logger: checkLogger,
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

const isGiven = (source: unknown): unknown => (typeof source === 'string' ? source.trim() : source);

function source(options: Options): object {
  const [name, ...others] = SOURCES.filter((candidate) => isGiven(options[candidate]));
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
      `option "backupFile" must go with flagsUrl, flagsFile, unleash, growthbook or evaluation "local", received it with ${name}`,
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
  const { backupFile, redis, environment, headers } = options;
  const hasHeadersFunction = typeof headers === 'function';
  // Fixed headers tell one project's entries from another's, and those of a function cannot.
  if (hasHeadersFunction && redis?.prefix === 'halyard') {
    check.refuse(
      'redis.prefix',
      'given, and name this project, when "headers" is a function',
      undefined,
    );
  }
  return {
    source: source(options),
    network: network(options),
    headers: hasHeadersFunction ? [] : (headers ?? []),
    hasHeadersFunction,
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
  const { prefetch = [], maxCacheSize = 5000 } = options;
  return {
    environment: options.environment || undefined,
    cacheTtl: whole(cacheTtl),
    staleTime: whole(staleTime),
    staleIfError: whole(options.staleIfError ?? DAY),
    maxCacheSize,
    maxCacheBytes: options.maxCacheBytes ?? Math.max(64 * 2 ** 20, maxCacheSize * 2 ** 10),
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
