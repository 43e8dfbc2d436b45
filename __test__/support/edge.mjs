// What must hold in any edge runtime. Its app answers `URL?user=ID` with that user's flag `who`.
import assert from 'node:assert/strict';
import { result } from './service.mjs';
import { sleep, until } from './wait.mjs';

/** The options of the app's manager, but for its service. */
export const EDGE_OPTIONS = { clientId: 'test', timeout: 30_000, cacheTtl: 200 };

export async function checkUsers(t, service, url) {
  const read = async (user) => (await fetch(`${url}?user=${user}`)).json();
  const users = Array.from({ length: 30 }, (_, at) => `user-${at % 10}`);
  const readAll = () => Promise.all(users.map(read));
  const values = async () => (await readAll()).map(({ value }) => value);
  const becomes = (word) => {
    service.flags.who = ({ userId }) => result(`${word} ${userId}`);
    return users.map((user) => `${word} ${user}`);
  };

  await t.test('concurrent users get their own flags from a slow service', async () => {
    const [expected, before] = [becomes('slow'), service.requests.length];
    service.intercept = (_request, _response, answer) => setTimeout(answer, 500);
    assert.deepEqual(await values(), expected);
    assert.ok(service.requests.length - before < users.length, 'requests share fetches');
  });

  await t.test('they keep them through an outage, and get new ones after it', async () => {
    service.fail(503);
    await sleep(300);
    const kept = (await readAll()).map(({ value, stale }) => [value, stale]);
    assert.deepEqual(
      kept,
      becomes('slow').map((value) => [value, true]),
    );
    assert.equal((await read('stranger')).error.code, 'HTTP_ERROR');
    const expected = becomes('back').join();
    service.intercept = undefined;
    await until(async () => (await values()).join() === expected, 60_000);
  });
}
