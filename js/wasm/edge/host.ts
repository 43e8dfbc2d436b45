// A runtime where timers, I/O and promises end with the request that began them, and where none
// may begin outside a request.
//
// Three things keep the core going there. Whatever it does at once, and each of its fetches, is
// handed to `waitUntil`. An alarm that died with its request is set again by the next request that
// reads the clock. And a request that waits has a timer of its own, so it depends on no other.
import { ignoreErrors } from '../../core/errors';
import type { Host } from '../host';
import { Deferred } from './deferred';

/** How often a request that waits looks at the alarm, and how late that may be. */
const TICK = 20;
const LONGEST_DELAY = 2 ** 31 - 1;

function canSetTimers(): boolean {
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
  /** Past this, the timer is taken for dead. */
  let expectedBy = Infinity;
  let timer: ReturnType<typeof setTimeout> | undefined;

  /** It begins with the first request, before which a Worker's clocks show 0. */
  function now(): number {
    if (Date.now() === 0) return latest;
    origin ??= performance.now();
    // Each request has its own view of the time.
    latest = Math.max(latest, performance.now() - origin);
    return latest;
  }

  function fire(): void {
    setFor = expectedBy = Infinity;
    ring();
  }

  /** This timer is never cleared, since its request stays until it has fired. */
  function fireSoon(): void {
    let fired: () => void;
    setTimeout(() => {
      fire();
      fired();
    });
    waitUntil(
      new Promise<void>((resolve) => {
        fired = resolve;
      }),
    );
  }

  function arm(): void {
    const delay = Math.max(Math.ceil(setFor - now()), 0);
    expectedBy = latest + delay + TICK;
    try {
      clearTimeout(timer);
      if (delay === 0) fireSoon();
      else if (delay < Infinity) timer = setTimeout(fire, Math.min(delay, LONGEST_DELAY));
    } catch {
      // Outside a request. The first one will set it.
      expectedBy = -1;
    }
  }

  function monotonicClock(): number {
    if (now() > expectedBy) arm();
    return latest;
  }

  function attend(settled: Promise<unknown>): void {
    monotonicClock();
    ignoreErrors(() => {
      const ticks = setInterval(monotonicClock, TICK);
      waitUntil(settled.then(() => clearInterval(ticks)));
    });
  }

  return {
    wallClock: () => Date.now(),
    monotonicClock,
    hold() {},
    alarm(given) {
      ring = given;
      return {
        set(at) {
          if (at === setFor) return;
          setFor = at;
          arm();
        },
      };
    },
    // It ticks too, so that its deadline comes even if no other request does.
    carry: (request, signal) =>
      attend(
        Promise.race([request(), new Promise((end) => signal.addEventListener('abort', end))]),
      ),
    requestBound: {
      waitUntil,
      attend,
      whenAwaited: (wait) => (canSetTimers() ? undefined : new Deferred(wait, canSetTimers)),
    },
  };
}
