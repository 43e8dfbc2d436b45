// Well-formed reads to start from. Nested lengths that agree are hard to find by mutation alone.
const block = (bytes) => [bytes.length & 255, bytes.length >> 8, ...bytes];
const text = (string) => block(Buffer.from(string));
const entries = (object) =>
  Object.entries(object).flatMap(([name, item]) => [...text(name), ...value(item)]);

function value(item) {
  if (item === null || typeof item === 'boolean') return [[null, false, true].indexOf(item)];
  if (typeof item === 'number') return [3, ...new Uint8Array(Float64Array.of(item).buffer)];
  if (typeof item === 'string') return [4, ...text(item)];
  return Array.isArray(item) ? [5, ...block(item.flatMap(value))] : [6, ...block(entries(item))];
}

const read = (fields, properties) =>
  Buffer.from([...['flag', ...fields].flatMap(text), ...entries(properties)]);
const nest = (levels, wrap) => Array.from({ length: levels }).reduce(wrap, 1);
const nobody = ['', '', '', '', ''];

// Each shape inside each other, so that a single object out of order turns up in every place.
const shapes = [
  (inner) => [inner, 1],
  (inner) => ['', inner],
  (inner) => ({ a: inner, b: null }),
  (inner) => ({ a: true, bb: inner }),
];
const mixed = shapes.flatMap((outer) => shapes.map((inner) => outer(inner({ y: 1, x: 2 }))));

export const seeds = [
  ...mixed.map((only) => read(nobody, { only })),
  read(nobody, {}),
  read(['u1', 'a@example.com', 'o1', 't1', 'anon'], { plan: 'pro', age: 3.5, ok: true, no: null }),
  read(['', '', '', '', '😀'], { z: [{ b: 2 ** 53, a: [false, -1e21] }], é: { yy: '', x: {} } }),
  ...[31, 32, 600].flatMap((levels) => [
    read(nobody, { deep: nest(levels, (inner) => [inner]) }),
    read(nobody, { deep: nest(levels, (inner) => ({ b: inner, a: null })) }),
  ]),
];
