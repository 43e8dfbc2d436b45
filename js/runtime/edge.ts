// What the front takes from a Worker or an edge function, which have only the web's standards.
import type { Runtime } from './types';

/** Where nothing can hear of a collection, only `destroy()` frees a manager. */
class Deaf {
  register(): void {}
  unregister = (): boolean => true;
}

export const runtime: Runtime = {
  channel: () => ({ hasSubscribers: false, publish() {} }),
  FinalizationRegistry: globalThis.FinalizationRegistry ?? Deaf,
  // A Worker refuses to enter the context of another request.
  currentScope: () => ({ runInAsyncScope: (callback) => callback() }),
  variable: () => undefined,
  hostname: () => undefined,
  nextTurn: () => new Promise((resolve) => setTimeout(resolve)),
  watchExit() {},

  path(_, name) {
    const instead = name === 'flagsFile' ? '; import the JSON and give it as "flags"' : '';
    throw new TypeError(
      `option "${name}" needs a file system, and this runtime has none${instead}`,
    );
  },

  utf8(bytes) {
    const [encoder, decoder] = [new TextEncoder(), new TextDecoder('utf-8', { ignoreBOM: true })];
    return {
      write: (text, at) => encoder.encodeInto(text, bytes.subarray(at)).written,
      read: (start, end) => decoder.decode(bytes.subarray(start, end)),
    };
  },
};
