// Finds the reads of flags in source code. It goes by patterns and not by a parser, so that one
// pass serves JavaScript, TypeScript, JSX and templates.

export interface Mention {
  key: string;
  line: number;
}

export interface Found {
  reads: Mention[];
  /** Every text in quotes, any of which may reach a read by way of a variable. */
  texts: Mention[];
  /** The lines of the reads whose key is computed. */
  computed: number[];
}

const TEXT = String.raw`'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"|\`(?:\\.|[^\`\\\n$])*\``;
const ONE_TEXT = new RegExp(`^\\s*(${TEXT})\\s*(?:[,)}]|as\\b|satisfies\\b)`);
const TEXT_OR_COMMENT = new RegExp(
  String.raw`${TEXT}|(?<=^|[\s{(;,])(\/\/.*|\/\*[\s\S]*?\*\/)|(<!--[\s\S]*?-->)`,
  'g',
);

/** From every quote, since one may be an apostrophe or stand inside another text; and `.key`. */
const NAME = /(?=((["'`])(?:\\.|(?!\2)[^\\\n]){1,256}\2))|\b[fF]lags\??\.([\w$]+)/g;

/** Names that mean a flag wherever they stand. */
const SURE = /^(getFlags?|useFlag|useFlagValue|useVariant|usePayload|requireFlag|isOn)$/;
/** Names that forms, tables and other libraries have too. */
const COMMON =
  /^(isEnabled|getValue|getVariant|getPayload|pick|explain|setOverride|get(Boolean|String|Number|Object)(Value|Details))$/;
const CALL = /(?<![\w$])([\w$]+)\s*(?:<[^()]{0,200}>)?\s*(?:\?\.)?\(/g;
const MAKES_FLAGS = /flag|feature|toggle|halyard|forUser|forRequest|getClient|^\s*manager\b/i;
const BINDING =
  /(?:^|[\s,(.])([\w$]+|[{[][^=;{}[\]]{0,200}[}\]])\s*(?::[^=;,)]{0,80})?=(?![=>])([^;\n]{0,160})|([\w$]+)\??\s*:\s*([A-Z][\w$]*)/g;
/** `flag="key"` of a component, `meta: { flag }` of a route, and a handler's `keys`. */
const PROPERTIES = [
  /<(?:Feature|Variant)\b[^;]{0,300}?\sflag=\{?/g,
  /\bmeta\s*:\s*\{[^{}]{0,300}?\bflag\s*:/g,
  /(?:createFlagsHandler|[fF]lags\.handler)\([^;]{0,400}?\bkeys\s*:/g,
];

function unquote(text: string): string {
  const decode = (_: string, braced?: string, plain?: string, other?: string): string =>
    other ?? String.fromCodePoint(Math.min(Number.parseInt(`${braced ?? plain}`, 16), 0x10ffff));
  return text.slice(1, -1).replace(/\\(?:u\{([\da-f]+)\}|u([\da-f]{4})|(.))/gi, decode);
}

/** The variables that are given flags, or declared with a type of Halyard's. */
function holdersIn(code: string): Set<string> {
  const bindings = [...code.matchAll(BINDING)].map(([, names, given, typed, type]) => ({
    names: (names ?? typed)?.match(/[\w$]+/g) ?? [],
    isFlags: MAKES_FLAGS.test((given ?? type ?? '').replace(new RegExp(TEXT, 'g'), '')),
  }));
  return new Set(bindings.filter(({ isFlags }) => isFlags).flatMap(({ names }) => names));
}

export function findReads(source: string): Found {
  const text = source.replace(/\r\n?/g, '\n');
  const code = text.replace(TEXT_OR_COMMENT, (all, comment, markup) =>
    comment || markup ? all.replace(/./g, ' ') : all,
  );
  const breaks = [...code.matchAll(/\n/g)].map(({ index }) => index);
  const lines = text.split('\n');
  const found: Found = { reads: [], texts: [], computed: [] };
  const holders = holdersIn(code);
  const usesOpenFeature = /openfeature/i.test(code);

  function lineAt(at: number): number {
    let [low, high] = [0, breaks.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((breaks[middle] as number) < at) low = middle + 1;
      else high = middle;
    }
    return low + 1;
  }

  /** Takes the key, or the list of keys, that begins at `at`. */
  function takeKeys(at: number, one = ONE_TEXT): void {
    const line = lineAt(at);
    if (/halyard-ignore/.test(`${lines[line - 2]}${lines[line - 1]}`)) return;
    const rest = code.slice(at, at + 20_000);
    const written = one.exec(rest)?.[0] ?? /^\s*\[[^\]]*\]/.exec(rest)?.[0];
    const keys = [...(written ?? '').matchAll(new RegExp(TEXT, 'g'))];
    for (const { 0: quoted, index } of keys) {
      found.reads.push({ key: unquote(quoted), line: lineAt(at + index) });
    }
    // A declaration has a typed parameter there, or none.
    if (keys.length === 0 && !/^\s*(\)|[\w$]+\??:)/.test(rest)) found.computed.push(line);
  }

  function isOnFlags(method: string, at: number): boolean {
    if (/^get\w+(Value|Details)$/.test(method) && usesOpenFeature) return true;
    const before = code.slice(Math.max(0, at - 200), at);
    const receiver = /((?:[\w$#]|\??\.|\([^()]*\)|\)|!|\s+(?=\??\.))*)\??\.$/.exec(before)?.[1];
    if (receiver === undefined) return holders.has(method);
    const last = /[\w$]+(?=[\s!?]*$)/.exec(receiver)?.[0];
    return last ? MAKES_FLAGS.test(last) || holders.has(last) : MAKES_FLAGS.test(receiver);
  }

  for (const { 0: call, 1: method = '', index } of code.matchAll(CALL)) {
    if (SURE.test(method) || (COMMON.test(method) && isOnFlags(method, index))) {
      takeKeys(index + call.length);
    }
  }
  const anyText = new RegExp(`^\\s*(${TEXT})`);
  for (const { 0: start, index } of PROPERTIES.flatMap((each) => [...code.matchAll(each)])) {
    takeKeys(index + start.length, anyText);
  }
  found.reads.sort((a, b) => a.line - b.line);
  for (const { 1: quoted, 3: member, index } of code.matchAll(NAME)) {
    found.texts.push({ key: member ?? unquote(quoted as string), line: lineAt(index) });
  }
  return found;
}
