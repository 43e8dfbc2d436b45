// The options of the addon's own HTTP client.
import { runtime } from '#runtime';
import { type Check, HTTP, parseUrl, refuse } from './checks';
import { native } from './native';

interface Options {
  proxy?: string | false | undefined;
  ca?: string[] | undefined;
}

export function needsAddon(name: string): void {
  if (!native.isWasm) return;
  throw new TypeError(
    `option "${name}" needs the native addon, and halyard-flags is running as WebAssembly`,
  );
}

export const checkProxy: Check<string | false> = (value, name) => {
  if (value === false) return value;
  needsAddon(name);
  return parseUrl(value, HTTP) ?? refuse(name, 'an http or https URL, or false', value);
};

export const checkCa: Check<string[]> = (value, name) =>
  [value].flat().map((pem) => {
    needsAddon(name);
    if (ArrayBuffer.isView(pem)) return runtime.utf8(pem as Uint8Array).read(0, pem.byteLength);
    return typeof pem === 'string' ? pem : refuse(name, 'PEM text, or a list of such', value);
  });

function variable(name: string): string {
  return runtime.variable(name.toLowerCase()) || runtime.variable(name) || '';
}

function proxyVariable(name: string): string | undefined {
  const value = variable(name);
  return value ? parseUrl(value.includes('://') ? value : `http://${value}`, HTTP) : undefined;
}

/** The `Network` of src/native/http. The environment is read here, since a worker has its own. */
export function network({ proxy, ca = [] }: Options): object {
  const environment = (): object => ({
    http: proxyVariable('HTTP_PROXY'),
    https: proxyVariable('HTTPS_PROXY'),
    noProxy: variable('NO_PROXY'),
  });
  return {
    proxies: proxy === undefined ? { environment: environment() } : { given: proxy || null },
    trust: { ca, extraCaFile: runtime.variable('NODE_EXTRA_CA_CERTS') || undefined },
  };
}
