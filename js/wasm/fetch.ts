// One request of the core, through the runtime's `fetch`. src/web/fetch.rs is the other side.

const HEAD = 0;
const CHUNK = 1;
const END = 2;
const FAILED = 3;

export type Deliver = (kind: number, bytes: string | Uint8Array) => void;

/** Next.js neither caches such a request nor takes it for a part of the page. */
const NOT_FOR_NEXT = { next: { internal: true } };

/** Only the start of the root cause: the rest may quote a URL or a body, and so a user or a token. */
function causeOf(error: unknown): string {
  let root = Object(error);
  for (let depth = 0; depth < 8 && root.cause; depth++) root = Object(root.cause);
  const [words] = String(root.message ?? '').split(/[\n{"]|\S+:\/\//, 1);
  return words?.trim().slice(0, 200) || String(root.code ?? root.name ?? 'no cause was given');
}

/** It never rejects. The body is read here, since in a Worker only this request may. */
export async function relay(url: string, init: RequestInit, deliver: Deliver): Promise<void> {
  try {
    // Not inside the core: the application may have wrapped `fetch` in code that reads flags.
    await undefined;
    const { status, headers, body } = await fetch(url, {
      ...init,
      ...NOT_FOR_NEXT,
      redirect: 'manual',
    });
    const reader = body?.getReader();
    deliver(HEAD, JSON.stringify({ status, headers: [...headers] }));
    while (reader && !init.signal?.aborted) {
      const { done, value } = await reader.read();
      if (done) break;
      deliver(CHUNK, value);
    }
    deliver(END, '');
  } catch (error) {
    deliver(FAILED, causeOf(error));
  }
}

export const isLast = (kind: number): boolean => kind >= END;
