// What a request holds, checked.
import { isRecord } from '../../core/checks';

const MAX_BODY = 1024 * 1024;

/** The request is wrong, and the message says how. */
export class Refused extends Error {
  readonly status: number;

  constructor(message: string, status = 400) {
    super(message);
    this.status = status;
  }
}

export function parseObject(text: string, name: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(text);
    if (isRecord(value)) return value;
  } catch {}
  throw new Refused(`${name} must be a JSON object`);
}

export async function readObject({ body }: Request): Promise<Record<string, unknown>> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    // A body that is too large is still read, so that its sender can hear the answer.
    for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
      size += chunk.length;
      if (size <= MAX_BODY) chunks.push(chunk);
    }
  } catch {
    throw new Refused('the body was cut short');
  }
  if (size > MAX_BODY) throw new Refused('the body is larger than 1 MiB', 413);
  return parseObject(Buffer.concat(chunks).toString() || '{}', 'the body');
}

export function optionalText(value: unknown, name: string): string | undefined {
  if (value === undefined || value === null || value === '') return undefined;
  if (typeof value !== 'string') throw new Refused(`${name} must be a string`);
  return value;
}

export function decodeKey(encoded: string): string {
  try {
    return decodeURIComponent(encoded);
  } catch {
    throw new Refused('the key is not percent-encoded UTF-8');
  }
}
