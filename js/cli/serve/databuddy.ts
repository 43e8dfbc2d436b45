// Databuddy's bulk evaluation. Any `clientId` will do.
import type { UserContext } from 'halyard-flags';
import { type FlagFile, forClient } from './flag-file';
import { optionalText, parseObject, Refused, readObject } from './input';

const FAILED = { enabled: false, value: false, payload: null, reason: 'EVALUATION_ERROR' };

function fromQuery(query: URLSearchParams): Record<string, unknown> {
  const { keys, properties, ...fields } = Object.fromEntries(query);
  return {
    ...fields,
    keys: keys?.split(','),
    properties: properties ? parseObject(properties, 'properties') : undefined,
  };
}

export async function bulk(file: FlagFile, request: Request, url: URL): Promise<Response> {
  const given = request.method === 'GET' ? fromQuery(url.searchParams) : await readObject(request);
  const { keys, userId, email, organizationId, teamId, properties } = given;
  if (
    keys !== undefined &&
    !(Array.isArray(keys) && keys.every((key) => typeof key === 'string'))
  ) {
    throw new Refused('keys must be a list of strings');
  }
  const user = { userId, email, organizationId, teamId, properties } as UserContext;
  const environment = optionalText(given.environment, 'environment');
  const found = file.explain(
    user,
    environment,
    keys?.map((key) => key.trim()),
  );
  const flags = found.map(({ key, result }) => [key, result.error ? FAILED : forClient(result)]);
  return Response.json({ flags: Object.fromEntries(flags), count: flags.length });
}
