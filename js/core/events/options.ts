import type { DatabuddyConfig, Middleware } from 'halyard-flags';
import * as check from '../checks';
import { checkLogger } from '../logger';
import { checkCa, checkProxy, network } from '../network';
import { waitUntilOf } from '../wait-until';

const trimmed: check.Check<string | undefined> = (value, name) =>
  check.text(value, name).trim() || undefined;

/** Out of range, these are brought into it, as `@databuddy/sdk` does. */
function clamped(least: number, most: number): check.Check<number> {
  return (value, name) =>
    typeof value === 'number' && !Number.isNaN(value)
      ? Math.min(Math.max(Math.floor(value), least), most)
      : check.refuse(name, 'a number', value);
}

const LARGEST = 2 ** 31 - 1;
export const middleware = check.callback<Middleware>();

const checks = {
  apiKey: check.token,
  apiUrl: (value, name) => (value === '' ? undefined : check.httpUrl(value, name)),
  websiteId: trimmed,
  namespace: trimmed,
  source: trimmed,
  anonymizeVisitorIds: (value, name) =>
    value === 'auto' || typeof value === 'boolean'
      ? value
      : check.refuse(name, 'true, false or "auto"', value),
  enableBatching: check.boolean,
  batchSize: clamped(1, 100),
  batchTimeout: clamped(1, LARGEST),
  maxQueueSize: clamped(1, LARGEST),
  enableDeduplication: check.boolean,
  maxDeduplicationCacheSize: clamped(0, LARGEST),
  middleware: (value, name) =>
    Array.isArray(value)
      ? value.map((step) => middleware(step, name))
      : check.refuse(name, 'an array of functions', value),
  requestTimeoutMs: check.delay(1),
  waitUntil: check.callback<NonNullable<DatabuddyConfig['waitUntil']>>(),
  proxy: checkProxy,
  ca: checkCa,
  logger: checkLogger,
  debug: check.boolean,
} satisfies Record<keyof DatabuddyConfig, check.Check<unknown>>;

export type Options = check.Checked<typeof checks> & { requestTimeoutMs: number };

export function checkOptions(config: unknown): Options {
  const options = check.checkAll(config, checks);
  if (!options.apiKey) throw new TypeError('option "apiKey" is required and must be a string');
  return {
    ...options,
    waitUntil: waitUntilOf(options),
    requestTimeoutMs: options.requestTimeoutMs ?? 10_000,
  };
}

/** The `Config` of src/driver/events.rs. */
export function nativeConfig(options: Options): string {
  const {
    apiUrl = 'https://basket.databuddy.cc',
    apiKey,
    maxDeduplicationCacheSize = 10_000,
  } = options;
  const settings = {
    batchSize: options.batchSize ?? 10,
    batchTimeout: options.batchTimeout ?? 2000,
    maxQueueSize: options.maxQueueSize ?? 1000,
    requestTimeout: options.requestTimeoutMs,
    rememberedIds: options.enableDeduplication === false ? null : maxDeduplicationCacheSize,
  };
  return JSON.stringify({ apiUrl, apiKey, network: network(options), settings });
}
