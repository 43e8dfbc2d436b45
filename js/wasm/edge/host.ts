// A runtime where timers, I/O and promises end with the request that began them, and where none
// may begin outside a request.
//
// So the alarm has no timer. It rings in whichever request next reads the clock, and a request
// that waits for something, a fetch included, ticks so that it does. Each wait is also handed to
// `waitUntil`, since other requests may share it. Nothing is left behind when the waits have
// ended: in a Durable Object, a stray timer would stall `blockConcurrencyWhile`.
import { ignoreErrors } from '../../core/errors';
import type { Host } from '../host';
import { Deferred } from './deferred';

const TICK = 10;
/** This many microtasks stand in for the end of the turn, within which reads share a batch. */
const TURN = 32;

function isInRequest(): boolean {
  try {
    clearTimeout(setTimeout(() => {}));
    return true;
  } catch {
    return false;
  }
}

export function edgeHost(keepAlive: (work: Promise<unknown>) => void): Host {
  const waitUntil = (work: Promise<unknown>): void => ignoreErrors(() => keepAlive(work));
  let ring: () => void;
  let origin: number | undefined;
  let latest = 0;
  let setFor = Infinity;

  async function ringSoon(): Promise<void> {
    setFor = Infinity;
    for (let hop = 0; hop < TURN; hop++) await undefined;
    ring();
  }

  /** It begins with the first request, before which a Worker's clocks show 0. */
  function monotonicClock(): number {
    if (Date.now() !== 0) {
      origin ??= performance.now();
      // Each request has its own view of the time.
      latest = Math.max(latest, performance.now() - origin);
    }
    if (latest >= setFor && isInRequest()) ringSoon();
    return latest;
  }

  function wait<T>(begin: (settle: (outcome: T) => void) => void): Promise<T> {
    let outcome: [T] | undefined;
    let ticks: ReturnType<typeof setInterval> | undefined;
    const told = new Promise<T>((resolve) =>
      begin((given) => {
        outcome = [given];
        resolve(given);
      }),
    );
    // Inside `blockConcurrencyWhile`, what another request resolves is held back.
    const seen = new Promise<T>((resolve) => {
      const tick = (): unknown => (outcome ? resolve(outcome[0]) : monotonicClock());
      ignoreErrors(() => {
        ticks = setInterval(tick, TICK);
      });
    });
    const settled = Promise.race([told, seen]).finally(() => clearInterval(ticks));
    waitUntil(settled);
    monotonicClock();
    return settled;
  }

  return {
    wallClock: () => Date.now(),
    monotonicClock,
    hold() {},
    alarm(given) {
      ring = given;
      return {
        set(at) {
          setFor = at;
          monotonicClock();
        },
      };
    },
    carry: (request, signal) =>
      wait<unknown>((settle) => {
        signal.addEventListener('abort', settle);
        request().then(settle);
      }),
    requestBound: {
      waitUntil,
      wait,
      whenAwaited: (begin) => (isInRequest() ? begin() : new Deferred(begin, isInRequest)),
    },
  };
}
