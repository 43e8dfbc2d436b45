import * as check from './checks';

/** Gives the `RedisOptions` of src/native/redis. */
export function checkRedis(value: unknown, name: string): { url: string; prefix: string } {
  const { url, prefix = 'halyard' } =
    check.isRecord(value) && 'url' in value ? value : { url: value };
  return {
    url:
      check.parseUrl(url, ['redis:', 'rediss:']) ??
      check.refuse(name, 'a redis or rediss URL, or { url, prefix }', url),
    prefix: check.text(prefix, `${name}.prefix`),
  };
}
