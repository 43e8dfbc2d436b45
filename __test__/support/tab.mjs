// The built client in a tab whose clock, visibility and storage a test controls. `fetch` is real.
import { readFileSync } from 'node:fs';

// By path: Bun would resolve the package's name through tsconfig.json, to the TypeScript source.
const source = readFileSync(new URL('../../dist/client.js', import.meta.url), 'utf8');

/** Tabs that are given the same `stored` are in one browser. */
export function openTab(t, stored = new Map()) {
  const timers = new Set();
  const window = new EventTarget();
  const document = Object.assign(new EventTarget(), { hidden: false, defaultView: window });
  const scope = {
    module: {},
    globalThis: { document },
    localStorage: {
      getItem: (key) => stored.get(key) ?? null,
      setItem: (key, text) => stored.set(key, text),
      removeItem: (key) => stored.delete(key),
    },
    setTimeout(callback, delay) {
      const timer = { callback, delay };
      timers.add(timer);
      return timer;
    },
    clearTimeout: (timer) => timers.delete(timer),
  };
  new Function(...Object.keys(scope), source)(...Object.values(scope));
  return {
    stored,
    client(options) {
      const client = scope.module.exports.createFlagsClient(options);
      t.after(client.stop);
      return client;
    },
    /** The delays of the timers that are set. */
    delays: () => [...timers].map(({ delay }) => delay),
    fire(delay) {
      const timer = [...timers].find((each) => each.delay === delay);
      if (!timers.delete(timer)) throw new Error(`no timer of ${delay} ms among ${this.delays()}`);
      timer.callback();
    },
    hide(hidden) {
      document.hidden = hidden;
      document.dispatchEvent(new Event('visibilitychange'));
    },
    emit: (type) => window.dispatchEvent(new Event(type)),
  };
}
