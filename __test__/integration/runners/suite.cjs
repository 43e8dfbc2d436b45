// The same tests for Jest and Vitest. `runner` is `jest` or `vi`.
const { AsyncLocalStorage } = require('node:async_hooks');
const { once } = require('node:events');
const { createServer } = require('node:http');

module.exports = ({ test, expect, afterEach, runner, halyard, createTestFlags }) => {
  const cleanUps = [];
  afterEach(() => {
    runner.useRealTimers();
    for (const cleanUp of cleanUps.splice(0)) cleanUp();
  });

  const hero = { enabled: true, value: ['a'], payload: { cta: 'Go' }, reason: 'STATIC' };
  const answer = (_, response) => response.end(JSON.stringify({ flags: { hero } }));

  async function remote(handler, config) {
    const server = createServer(handler).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const apiUrl = `http://127.0.0.1:${server.address().port}`;
    const manager = halyard.createServerFlagsManager({ clientId: 'test', apiUrl, ...config });
    cleanUps.push(() => {
      manager.destroy();
      server.close();
      server.closeAllConnections();
    });
    return manager;
  }

  async function expectOwnRealm(manager) {
    const promise = manager.getFlag('hero');
    expect(promise).toBeInstanceOf(Promise);
    const result = await promise;
    expect(result).toStrictEqual(hero);
    expect(result).toBeInstanceOf(Object);
    expect(result.value).toBeInstanceOf(Array);
    expect(await manager.getFlags(['hero'])).toStrictEqual({ hero });
    expect((await manager.forUser()).pick(['hero'])).toStrictEqual({ hero });
    expect(manager.getMemoryFlags()).toStrictEqual({ hero });
    expect(manager.isEnabled('hero')).toStrictEqual({
      on: true,
      status: 'ready',
      loading: false,
      value: ['a'],
    });
    expect(manager.stats()).toBeInstanceOf(Object);
  }

  test('test flags answer under fake timers, and set none', async () => {
    runner.useFakeTimers();
    const flags = createTestFlags({ limit: 3 }, { always: { boolean: true } });
    expect(flags).toBeInstanceOf(halyard.ServerFlagsManager);
    await flags.waitForInit();
    await flags.refresh();
    await flags.flush();
    expect((await flags.getFlag('limit')).value).toBe(3);
    expect((await flags.forUser({ userId: 'u' })).isOn('anything')).toBe(true);
    const listener = runner.fn();
    flags.subscribe(listener);
    flags.setOverride('limit', { value: 4 });
    expect(listener).toHaveBeenCalledTimes(1);
    expect(runner.getTimerCount()).toBe(0);
  });

  test("local results are objects of the test's realm", async () => {
    await expectOwnRealm(createTestFlags({ hero: { defaultValue: ['a'], payload: hero.payload } }));
  });

  test.each([0, 5])('a remote manager answers under fake timers, batchWindow %i', async (ms) => {
    const manager = await remote(answer, { batchWindow: ms });
    runner.useFakeTimers();
    await expectOwnRealm(manager);
    await manager.refresh(true);
    await manager.flush();
  });

  test('a silent service times out under fake timers, with an Error of this realm', async () => {
    const storage = new AsyncLocalStorage();
    const heard = [];
    const onError = (error) => heard.push([error, storage.getStore()]);
    const manager = await remote(() => {}, { timeout: 100, onError });
    runner.useFakeTimers();
    const result = await storage.run('request', () => manager.getFlag('hero'));
    expect(result.error.code).toBe('TIMEOUT');
    await manager.flush();
    const [[error, store]] = heard;
    expect(error).toBeInstanceOf(Error);
    expect(error).toBeInstanceOf(halyard.FlagsRequestError);
    expect(store).toBe('request');
  });

  test('fake time does not age the cache', async () => {
    const manager = await remote(answer);
    runner.useFakeTimers();
    await manager.getFlag('hero');
    runner.advanceTimersByTime(3_600_000);
    await manager.getFlag('hero');
    expect(manager.stats()).toMatchObject({ requests: 1, hits: 1 });
  });

  test('a bad option is a TypeError of this realm, whichever side refuses it', () => {
    const base = { clientId: 'test', apiUrl: 'http://127.0.0.1:1' };
    for (const wrong of [{ timeout: -1 }, { headers: { 'no name': 'x' } }]) {
      expect(() => halyard.createServerFlagsManager({ ...base, ...wrong })).toThrow(TypeError);
    }
  });
};
