// Random regular expressions, with what their dialects read differently.

const SHARED = String.raw`a b A K é ß σ 😀 . \d \D \w \W \s \S \b \B ^ $ \. \- \/ / - \x41 \n { } ] x{,2} [a-c] [^a] [\d-] [a\]] [[a] [a&&b] [a-] [-a] [+--] [^\s] [\W] [À-ÿ] [😀] [.]`;
const OWN = {
  javascript: String.raw`\u00e9 \uD83D \ud83d\ude00 [^] [] [\b] \cJ \c \0 \p{L} \A \z \k \< \u{41} \xZ [[:alpha:]] [\d-z] [\u0080-\uffff] [z-a] (?i) (?<n>a) ( * \\`,
  re2: String.raw`\pL \p{Greek} \P{L} \p{^L} \A \z \Qa.\E \x{e9} \101 [[:alpha:]] [[:^digit:]] []a] [^]a] (?i:k) (?s:.) (?m:^) (?P<n>a) (?=a) \1 (`,
};

export const TEXTS_FOR_PATTERNS = [
  ...['', 'a', 'A', 'ab', 'aab', 'a.b', 'a b', 'a\nb', 'a\rb', 'a\u00a0b', 'b-1', '12', '\v'],
  ...[
    'k',
    '\u212a',
    'ſ',
    'é',
    'É',
    'ß',
    'ς',
    'Σ',
    '😀',
    '😀😀',
    '١',
    'x{,2}',
    'p{L}',
    '[a]',
    '&',
    ',',
    '/',
    ':]',
  ],
];

/** Gives a function that makes one pattern. */
export function patternsOf(pick, dialect) {
  const atoms = `${SHARED} ${OWN[dialect]}`.split(' ');
  const term = () => {
    const atom = pick(atoms);
    const isRepeatable =
      dialect === 'javascript' || !/^(\\[bBAz]|[$^(])$|^\\Q|^\(\?m|^x/.test(atom);
    return atom + (isRepeatable ? pick(['', '', '', '', '*', '+', '?', '{2}', '{1,2}?']) : '');
  };
  const terms = () => Array.from({ length: pick([1, 1, 2]) }, term).join('');
  return () => pick([terms, terms, () => `^${terms()}$`, () => `^(${terms()}|${terms()})+`])();
}
