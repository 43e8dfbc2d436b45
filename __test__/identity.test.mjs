import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import {
  clearTrackingIds,
  ensureTrackingIds,
  getTrackingIds,
  getTrackingParams,
} from 'halyard-flags/identity';
import { listen } from './support/service.mjs';

// As the first release stored them: browsers hold these, so they must never stop being read.
const ANON = 'anon_0b0e5c1e-7a4d-4c55-9d0c-1f6f0c1a2b3c';
const SESS = 'sess_6f1d2f7e-3b1c-4e0a-8a55-9c2d3e4f5a6b';
const STORED = `did=${ANON}; did_session=${SESS}`;
const OTHER = 'anon_11111111-2222-4333-8444-555555555555';
const ATTRIBUTES = 'Path=/; HttpOnly; SameSite=Lax';

const kinds = {
  'a web request': (headers = {}, path = '/') =>
    new Request(`http://127.0.0.1${path}`, { headers }),
  'a Node request': (headers = {}, url = '/') => ({ headers, url }),
};

for (const [kind, request] of Object.entries(kinds)) {
  test(`${kind}: a new visitor gets ids, which the rest of the request sees`, () => {
    const first = request();
    assert.deepEqual(getTrackingIds(first), {});
    const { ids, cookies } = ensureTrackingIds(first);
    assert.match(ids.anonymousId, /^anon_[0-9a-f-]{36}$/);
    assert.match(ids.sessionId, /^sess_[0-9a-f-]{36}$/);
    assert.deepEqual(cookies, [
      `did=${ids.anonymousId}; Max-Age=34560000; ${ATTRIBUTES}`,
      `did_session=${ids.sessionId}; Max-Age=1800; ${ATTRIBUTES}`,
    ]);
    assert.deepEqual(ensureTrackingIds(first), { ids, cookies });
    const commonJs = createRequire(import.meta.url)('halyard-flags/identity');
    assert.deepEqual(commonJs.getTrackingIds(first), ids);
    assert.notEqual(ensureTrackingIds(request()).ids.anonymousId, ids.anonymousId);
  });

  test(`${kind}: activity prolongs the session`, () => {
    assert.deepEqual(ensureTrackingIds(request({ cookie: `a=b; ${STORED}; xdid=${OTHER}` })), {
      ids: { anonymousId: ANON, sessionId: SESS },
      cookies: [`did_session=${SESS}; Max-Age=1800; ${ATTRIBUTES}`],
    });
  });

  test(`${kind}: a session that ran out starts anew, and renews the visitor`, () => {
    const { ids, cookies } = ensureTrackingIds(request({ cookie: `did=${ANON}` }));
    assert.equal(ids.anonymousId, ANON);
    assert.match(ids.sessionId, /^sess_/);
    assert.equal(cookies[0], `did=${ANON}; Max-Age=34560000; ${ATTRIBUTES}`);
  });

  test(`${kind}: ids cross domains in the URL, and replace stored ones`, () => {
    const query = getTrackingParams({ anonymousId: OTHER, sessionId: SESS });
    assert.equal(query, `anonId=${OTHER}&sessionId=${SESS}`);
    const { ids, cookies } = ensureTrackingIds(request({ cookie: STORED }, `/a?b=c&${query}`));
    assert.deepEqual(ids, { anonymousId: OTHER, sessionId: SESS });
    assert.ok(cookies[0].startsWith(`did=${OTHER};`));
  });

  test(`${kind}: what is not an id is ignored`, () => {
    const bad = ['', '%', 'anon_1', SESS, `${ANON}x`, `${ANON}%0A`, `${ANON}%3B%20Path=/x`];
    for (const id of [...bad, 'a'.repeat(5000)]) {
      assert.deepEqual(getTrackingIds(request({ cookie: `did=${id}` }, `/?anonId=${id}`)), {}, id);
      const mixed = request({ cookie: `did=${id}; did=${ANON}` }, `//?anonId=${id}`);
      assert.deepEqual(getTrackingIds(mixed), { anonymousId: ANON });
      assert.equal(getTrackingParams({ anonymousId: id }), '');
    }
  });

  test(`${kind}: a visitor who has opted out has no ids and gets no cookie`, () => {
    const optOut = (given) => given === refusing;
    const refusing = request({ cookie: STORED });
    const signals = [{ 'sec-gpc': '1' }, { dnt: '1' }];
    const signalling = signals.map((headers) => request({ ...headers, cookie: STORED }));
    for (const visitor of [refusing, ...signalling]) {
      assert.deepEqual(getTrackingIds(visitor, { optOut }), {});
      assert.deepEqual(ensureTrackingIds(visitor, { optOut }), { ids: {}, cookies: [] });
      assert.deepEqual(getTrackingIds(visitor), {});
    }
    assert.equal(ensureTrackingIds(request({ dnt: '0' }), { optOut }).cookies.length, 2);
  });
}

test('a visitor who consents during a request has their ids again', () => {
  const request = { headers: { cookie: STORED } };
  ensureTrackingIds(request, { optOut: () => true });
  assert.deepEqual(ensureTrackingIds(request).ids, { anonymousId: ANON, sessionId: SESS });
});

test('cookies are Secure over HTTPS, and take a domain', () => {
  const cookie = (request, options) => ensureTrackingIds(request, options).cookies[0];
  assert.match(cookie(new Request('https://127.0.0.1/')), /; Secure$/);
  assert.match(cookie({ headers: { 'x-forwarded-proto': 'https, http' } }), /; Secure$/);
  assert.match(cookie({ headers: {}, socket: { encrypted: true } }), /; Secure$/);
  assert.doesNotMatch(cookie(new Request('https://127.0.0.1/'), { secure: false }), /Secure/);
  assert.match(cookie({ headers: {} }, { domain: 'example.com' }), /; Domain=example\.com;/);
  assert.throws(() => cookie({ headers: {} }, { domain: 'a; b' }), /option "domain"/);
});

test('clearing deletes both cookies', () => {
  assert.deepEqual(clearTrackingIds({ domain: 'example.com' }), [
    'did=; Max-Age=0; Path=/; Domain=example.com; HttpOnly; SameSite=Lax',
    'did_session=; Max-Age=0; Path=/; Domain=example.com; HttpOnly; SameSite=Lax',
  ]);
});

test("Node's own server gives a visitor the same ids again", async (t) => {
  const server = createServer((request, response) => {
    const { ids, cookies } = ensureTrackingIds(request);
    response.setHeader('Set-Cookie', cookies).end(JSON.stringify(ids));
  });
  const url = `http://127.0.0.1:${await listen(t, server)}`;
  const first = await fetch(url, { headers: { get: 'a header with the name of a method' } });
  const cookie = first.headers.getSetCookie().map((text) => text.split(';')[0]);
  const second = await fetch(url, { headers: { cookie: cookie.join('; ') } });
  const ids = await first.json();
  assert.deepEqual(Object.keys(ids), ['anonymousId', 'sessionId']);
  assert.deepEqual(await second.json(), ids);
});

test('a mistake about consent is loud, and a repeated signal still counts', () => {
  const request = (headers) => new Request('http://127.0.0.1/', { headers });
  assert.throws(() => ensureTrackingIds(request(), { optout: () => true }), /"optout" is unknown/);
  const optOut = () => Promise.reject(new Error('on purpose'));
  assert.throws(() => ensureTrackingIds(request(), { optOut }), /received a promise/);
  assert.deepEqual(ensureTrackingIds(request({ 'sec-gpc': '1, 1' })).cookies, []);
});
