import { performance } from 'node:perf_hooks';
import * as timers from 'node:timers';
import { runtime } from '../../runtime/node';
import type { Alarm, Host } from '../host';
import { files } from './files';
import { withoutHolding } from './sockets';

// Taken now, before a test can fake them.
const { clearImmediate, clearTimeout, setImmediate, setInterval, setTimeout } = timers;
const monotonicClock = performance.now.bind(performance);
const wallClock = Date.now;

const LONGEST_DELAY = 2 ** 31 - 1;
/** A timer that is later than this has waited for a busy event loop. */
const LATE = 20;
/** So has any reply, which gets up to this long to beat its deadline still. */
const GRACE = 100;

function alarm(ring: () => void): Alarm {
  // The core's work belongs to no one request of the application.
  const scope = runtime.currentScope();
  let setFor = Infinity;
  let immediate: NodeJS.Immediate | undefined;
  let timer: NodeJS.Timeout | undefined;

  function fire(): void {
    setFor = Infinity;
    ring();
  }

  function expire(): void {
    const lateness = monotonicClock() - setFor;
    if (lateness < LATE) fire();
    else timer = setTimeout(fire, Math.min(lateness, GRACE)).unref();
  }

  function arm(): void {
    const delay = Math.min(Math.ceil(setFor - monotonicClock()), LONGEST_DELAY);
    if (setFor === 0) immediate = setImmediate(fire);
    else timer = setTimeout(expire, Math.max(delay, 1)).unref();
  }

  return {
    set(at) {
      if (at === setFor) return;
      setFor = at;
      clearImmediate(immediate);
      clearTimeout(timer);
      if (at < Infinity) scope.runInAsyncScope(arm);
    },
  };
}

export function nodeHost(): Host {
  let holder: NodeJS.Timeout | undefined;
  return {
    wallClock,
    monotonicClock,
    alarm,
    files,
    carry: withoutHolding,
    hold(isHeld) {
      clearTimeout(holder);
      holder = isHeld ? setInterval(() => {}, LONGEST_DELAY) : undefined;
    },
  };
}
