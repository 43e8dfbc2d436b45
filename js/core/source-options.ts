// The options `unleash` and `growthbook`, as src/source takes them.
import { runtime } from '#runtime';
import * as check from './checks';
import { native } from './native';

const METRICS_INTERVAL = 60_000;
/** Where there is no machine to name. */
const EDGE_INSTANCE = native.requestBound && `edge-${Math.random().toString(36).slice(2)}`;

/** What Unleash's SDK takes for the name of this machine. */
export function hostname(): string {
  return runtime.variable('HOSTNAME') || runtime.hostname() || 'undefined';
}

/** Checks an option that is an object of options. A misspelt one could select other flags. */
function parts<Checks extends Record<string, check.Check<unknown>>>(
  given: unknown,
  name: string,
  checks: Checks,
  required: (keyof Checks & string)[],
): check.Checked<Checks> {
  if (!check.isRecord(given)) {
    return check.refuse(name, `an object with ${required.join(' and ')}`, given);
  }
  check.onlyKnown(given, Object.keys(checks), `${name}.`);
  const entries = Object.entries(checks).map(([part, checkPart]) => {
    const value = given[part] ?? undefined;
    const isLeftOut = value === undefined && !required.includes(part);
    return [part, isLeftOut ? undefined : checkPart(value, `${name}.${part}`)];
  });
  return Object.fromEntries(entries);
}

const word: check.Check<string> = (value, name) =>
  check.token(value, name) || check.refuse(name, 'a string that is not empty', value);

const aesKey: check.Check<string> = (value, name) =>
  /^[A-Za-z0-9+/]{21}[AQgw]==$/.test(check.token(value, name))
    ? check.token(value, name)
    : check.refuse(name, '16 bytes in base64', value);

export function checkUnleash(value: unknown, name: string): object {
  const checks = {
    url: check.httpUrl,
    token: word,
    appName: word,
    instanceId: word,
    metrics: check.boolean,
    metricsInterval: check.delay(1),
  };
  const { metrics = true, ...given } = parts(value, name, checks, ['url', 'appName']);
  return {
    ...given,
    instanceId:
      given.instanceId ?? (native.requestBound ? EDGE_INSTANCE : encodeURIComponent(hostname())),
    metricsInterval: metrics ? (given.metricsInterval ?? METRICS_INTERVAL) : undefined,
  };
}

export function checkGrowthBook(value: unknown, name: string): object {
  const checks = {
    apiHost: check.httpUrl,
    clientKey: word,
    // An unset variable is often an empty one.
    decryptionKey: (key: unknown, part: string) => (key === '' ? undefined : aesKey(key, part)),
    streaming: check.boolean,
  };
  const given = parts(value, name, checks, ['apiHost', 'clientKey']);
  // A stream would end with the request that opened it.
  return { ...given, streaming: (given.streaming ?? true) && !native.requestBound };
}
