import type { Snapshot } from 'halyard-flags/client';

/** A `<script>` element of data, which `readSnapshot` reads. It runs nothing, so needs no nonce. */
export function embedSnapshot({ flags }: Snapshot): string {
  if (!flags) throw new TypeError('a snapshot must be { flags }');
  // Only `<` means anything inside a script; `$` does in the replacement of `html.replace()`.
  const json = JSON.stringify({ flags }).replaceAll('<', '\\u003c').replaceAll('$', '\\u0024');
  return `<script type="application/json" id="halyard-flags">${json}</script>`;
}
