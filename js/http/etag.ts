async function digest(text: string): Promise<string> {
  const hash = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(text));
  const base64 = btoa(String.fromCharCode(...new Uint8Array(hash)));
  return base64.slice(0, 27).replaceAll('+', '-').replaceAll('/', '_');
}

/**
 * Answers with `json`, or with 304 if the client has it. The tag is a hash of the text, so one
 * user's tag never confirms another's different flags.
 */
export async function tagged(
  request: Request,
  json: string,
  more?: Record<string, string>,
): Promise<Response> {
  const etag = `"${await digest(json)}"`;
  const headers = { etag, 'cache-control': 'private, no-cache', ...more };
  // A proxy that compresses makes the tag weak, and a cache may send several.
  if (request.headers.get('if-none-match')?.includes(etag)) {
    return new Response(null, { status: 304, headers });
  }
  return new Response(request.method === 'HEAD' ? null : json, {
    headers: {
      ...headers,
      'content-type': 'application/json',
      'x-content-type-options': 'nosniff',
    },
  });
}
