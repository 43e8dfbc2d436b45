import * as check from './checks';
import { needsAddon } from './network';

/** The `RedisOptions` of src/native/redis. */
interface RedisOptions {
  urls: string[];
  sentinels: string[];
  prefix: string;
}

function checkUrl(value: unknown, name: string, expected = 'a redis or rediss URL'): string {
  return check.parseUrl(value, ['redis:', 'rediss:']) ?? check.refuse(name, expected, value);
}

function checkUrls(value: unknown, name: string): string[] {
  return Array.isArray(value) && value.length > 0
    ? Array.from(value, (url, at) => checkUrl(url, `${name}[${at}]`))
    : check.refuse(name, 'a list of one or more redis or rediss URLs', value);
}

export function checkRedis(value: unknown, name: string): RedisOptions {
  needsAddon(name);
  const given: Record<string, unknown> =
    check.isRecord(value) && 'url' in value ? value : { url: value };
  const { url, sentinels, prefix = 'halyard' } = given;
  const hasSentinels = sentinels !== undefined && sentinels !== null;
  if (hasSentinels && Array.isArray(url)) {
    check.refuse(`${name}.url`, "one URL, whose host is the primary's name in Sentinel", url);
  }
  return {
    urls:
      given === value && Array.isArray(url)
        ? checkUrls(url, `${name}.url`)
        : [checkUrl(url, name, 'a redis or rediss URL, or { url, sentinels, prefix }')],
    sentinels: hasSentinels ? checkUrls(sentinels, `${name}.sentinels`) : [],
    prefix: check.text(prefix, `${name}.prefix`),
  };
}
