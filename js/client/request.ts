import type { ClientOptions, Snapshot } from './types.js';

/** `retryAfter` is in milliseconds, and not positive if the server named no time. */
export type Refusal = Error & { status?: number; retryAfter?: number };

/**
 * Asks the handler once, and gives `take` each snapshot of its answer: one, or a stream of them.
 * `heard` is called at each sign of life.
 */
export async function request(
  { url, headers: given, credentials }: ClientOptions,
  wantsStream: boolean | undefined,
  signal: AbortSignal,
  heard: () => void,
  take: (snapshot: Snapshot, isStream: boolean) => undefined,
): Promise<undefined> {
  const headers = new Headers(await (typeof given === 'function' ? given() : given));
  headers.set('accept', `${wantsStream ? 'text/event-stream, ' : ''}application/json`);
  // The browser's cache sends the ETag. A stream stays out of it, or other tabs would wait for it.
  const cache = wantsStream ? 'no-store' : 'no-cache';
  const response = await fetch(url as string, { headers, credentials, cache, signal });
  const { ok, status } = response;
  if (!ok) {
    const after = response.headers.get('retry-after') as string;
    // A date is measured on the server's clock if it can be, since a device's may be far off.
    const retryAfter =
      +after * 1000 ||
      Date.parse(after) - (Date.parse(response.headers.get('date') as string) || Date.now());
    throw Object.assign(new Error(`flags: HTTP ${status}`), { status, retryAfter });
  }
  if (!response.headers.get('content-type')?.includes('event-stream')) {
    return take(await response.json(), false);
  }
  const reader = (response.body as ReadableStream).pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ''; ; ) {
    const { done, value } = await reader.read();
    if (done) return;
    heard();
    const lines = (rest + value).split('\n');
    rest = lines.pop() as string;
    for (const line of lines) if (line.startsWith('data:')) take(JSON.parse(line.slice(5)), true);
  }
}
