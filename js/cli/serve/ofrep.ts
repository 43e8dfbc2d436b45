// The OpenFeature Remote Evaluation Protocol, version 0.3.
import type { UserContext } from 'halyard-flags';
import { isRecord } from '../../core/checks';
import { tagged } from '../../http/etag';
import { type Explained, type FlagFile, forClient } from './flag-file';
import { optionalText, Refused, readObject } from './input';

function explain(file: FlagFile, context: unknown, key?: string): Explained[] {
  if (!isRecord(context)) throw new Refused('context must be a JSON object');
  const {
    targetingKey,
    environment,
    userId,
    email,
    organizationId,
    teamId,
    anonymousId,
    ...properties
  } = context;
  // Halyard sends the field that it took the key from as well.
  const isRepeated = !userId && (targetingKey === email || targetingKey === anonymousId);
  const id = isRepeated ? userId : targetingKey || userId;
  const user = {
    userId: id,
    email,
    organizationId,
    teamId,
    anonymousId,
    properties,
  } as UserContext;
  return file.explain(
    user,
    optionalText(environment, 'environment'),
    key === undefined ? key : [key],
  );
}

function evaluation({ key, result }: Explained): object {
  const { value, reason, variant, error } = forClient(result);
  if (error) return { key, errorCode: 'PARSE_ERROR', errorDetails: error.message };
  return { key, value, reason, variant };
}

/** One flag, or with no `key` all of them. */
export async function evaluate(file: FlagFile, request: Request, key?: string): Promise<Response> {
  let found: Explained[];
  try {
    found = explain(file, (await readObject(request)).context ?? {}, key);
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
    const { status, message: errorDetails } = error;
    const errorCode = status === 400 ? 'INVALID_CONTEXT' : 'GENERAL';
    return Response.json({ key, errorCode, errorDetails }, { status });
  }
  if (key === undefined) return tagged(request, JSON.stringify({ flags: found.map(evaluation) }));
  const [flag] = found;
  if (!flag) return Response.json({ key, errorCode: 'FLAG_NOT_FOUND' }, { status: 404 });
  return Response.json(evaluation(flag), { status: flag.result.error ? 400 : 200 });
}
