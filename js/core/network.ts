import { HTTP, parseUrl } from './checks';

interface Options {
  headers?: [string, string][] | undefined;
  proxy?: string | false | undefined;
  ca?: string[] | undefined;
}

function variable(name: string): string {
  return process.env[name.toLowerCase()] || process.env[name] || '';
}

function proxyVariable(name: string): string | undefined {
  const value = variable(name);
  return value ? parseUrl(value.includes('://') ? value : `http://${value}`, HTTP) : undefined;
}

/** The `Network` of src/native/http. The environment is read here, since a worker has its own. */
export function network({ headers = [], proxy, ca = [] }: Options): object {
  const environment = (): object => ({
    http: proxyVariable('HTTP_PROXY'),
    https: proxyVariable('HTTPS_PROXY'),
    noProxy: variable('NO_PROXY'),
  });
  return {
    headers,
    proxies: proxy === undefined ? { environment: environment() } : { given: proxy || null },
    trust: { ca, extraCaFile: process.env.NODE_EXTRA_CA_CERTS || undefined },
  };
}
