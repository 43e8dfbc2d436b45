import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { brotliCompressSync, constants, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { addonTest, isWasm } from './support/core.mjs';
import { manage, result, startService } from './support/service.mjs';

const MIB = 1 << 20;
const timeout = 30_000;

const brotli = (bytes, params) =>
  brotliCompressSync(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 2, ...params } });
// Node 20 has no zstd of its own.
const zstd = (input, ...args) => execFileSync('zstd', ['-c', ...args], { input });
const ENCODINGS = [
  ['gzip', gzipSync],
  ['deflate', deflateSync],
  ['deflate', deflateRawSync],
  ['br', brotli],
  // The `fetch` of Node 20 has none.
  ...(isWasm ? [] : [['zstd', zstd]]),
];

const reply = (value) => Buffer.from(JSON.stringify({ flags: { a: result(value) } }));
const padded = (size) => Buffer.from(reply('padded').toString().padEnd(size));
/** It hardly shrinks, so a decoder takes many steps over it. */
const NOISE = createHash('shake256', { outputLength: 200_000 }).update('seed').digest('base64');

async function start(t) {
  const service = await startService(t);
  return async (encoding, body, status = 200) => {
    service.fail(status, body, { 'content-encoding': encoding });
    const { value, error } = await service.manager({ timeout }).getFlag('a');
    return error ? `${error.code}: ${error.message}` : value;
  };
}

test('every encoding is read, in any letter case', async (t) => {
  const read = await start(t);
  for (const [name, encode] of [...ENCODINGS, ['x-gzip', gzipSync], ['identity', (same) => same]]) {
    assert.equal(await read(name, encode(reply('short'))), 'short', name);
    assert.ok((await read(name.toUpperCase(), encode(reply(NOISE)))) === NOISE, name);
  }
});

addonTest('up to five encodings are undone, last first, from one header or several', async (t) => {
  const read = await start(t);
  const names = ENCODINGS.map(([name]) => name);
  const body = ENCODINGS.reduce((bytes, [, encode]) => encode(bytes), reply('deep'));
  assert.equal(await read(names.join(' , '), body), 'deep');
  assert.equal(await read(names, body), 'deep');
  assert.match(await read([...names, 'gzip'], gzipSync(body)), /more than 5 content encodings/);
});

addonTest('a body may have several gzip members or zstd frames', async (t) => {
  const read = await start(t);
  const [head, tail] = [reply('whole').subarray(0, 20), reply('whole').subarray(20)];
  const skippable = Buffer.from('502a4d1802000000abcd', 'hex');
  assert.equal(await read('gzip', Buffer.concat([gzipSync(head), gzipSync(tail)])), 'whole');
  const frames = [skippable, zstd(head), skippable, zstd(tail, '--no-check')];
  assert.equal(await read('zstd', Buffer.concat(frames)), 'whole');
});

addonTest('the limit of 16 MiB holds after decoding, and at each stage', async (t) => {
  const read = await start(t);
  const [full, over] = [padded(16 * MIB), padded(16 * MIB + 1)];
  const tooLarge = /^INVALID_RESPONSE: .*limit of 16 MiB/;
  for (const [name, encode] of ENCODINGS) {
    assert.equal(await read(name, encode(full)), 'padded', name);
    assert.match(await read(name, encode(over)), tooLarge, name);
  }
  // 160 GiB in a few kilobytes.
  const bomb = Buffer.concat(Array(10_000).fill(zstd(full)));
  assert.match(await read('zstd, br', brotli(bomb)), tooLarge);
  const hollow = Buffer.concat([...Array(MIB).fill(gzipSync('')), gzipSync(reply('small'))]);
  assert.match(await read('gzip, gzip', gzipSync(hollow)), tooLarge);
});

addonTest('a decoder is not given a huge window', async (t) => {
  const read = await start(t);
  const large = { [constants.BROTLI_PARAM_LARGE_WINDOW]: 1, [constants.BROTLI_PARAM_LGWIN]: 30 };
  assert.match(
    await read('br', brotli(reply(NOISE), { ...large, [constants.BROTLI_PARAM_QUALITY]: 5 })),
    /as br: .*window/,
  );
  assert.match(await read('zstd', zstd(reply(1), '--long=27')), /as zstd: .*window/);
  assert.equal(await read('zstd', zstd(reply(1), '--long=24')), 1);
});

addonTest('a cut or damaged body is never taken', async (t) => {
  const read = await start(t);
  for (const [name, encode] of ENCODINGS) {
    const cut = encode(reply('cut')).subarray(0, -1);
    assert.match(await read(name, cut), new RegExp(`cannot be read as ${name}`));
  }
  for (const [name, encode] of [ENCODINGS[0], ENCODINGS[1], ENCODINGS[4]]) {
    const body = encode(reply(NOISE));
    body[body.length - 1] ^= 1;
    assert.match(await read(name, body), new RegExp(`cannot be read as ${name}`));
  }
  assert.match(await read('br', reply('plain'), 403), /^HTTP_ERROR: .*403/);
});

addonTest('an unknown encoding is named, unless the body is plain text after all', async (t) => {
  const read = await start(t);
  const refusal = /^INVALID_RESPONSE: .*unknown content encoding "compress"/;
  assert.match(await read('compress', Buffer.from([0x1f, 0x9d, 0x90])), refusal);
  assert.equal(await read('UTF-8', reply('plain')), 'plain');
});

test('a small reply that grows past 16 MiB is refused', async (t) => {
  const read = await start(t);
  assert.match(await read('gzip', gzipSync(padded(17 * MIB))), /^INVALID_RESPONSE: .*16 MiB/);
});

test('YAML is never taken in part, though half of it is valid', async (t) => {
  const service = await startService(t);
  const yaml = `a: 1\nb: ${NOISE}\n`;
  service.intercept = ({ headers }, response) => {
    if (!headers['accept-encoding'].includes('gzip')) return response.end(yaml);
    response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(yaml).subarray(0, 9999));
  };
  const flags = manage(t, { flagsUrl: `${service.url}/flags.yaml`, timeout });
  const { value, error } = await flags.getFlag('b');
  assert.ok(isWasm ? value === NOISE : error.code === 'NETWORK_ERROR');
});
