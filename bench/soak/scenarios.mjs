// Each scenario gives a function that serves request number `n`, and passes its answers to `check`.
import { createFlagsManager } from 'halyard-flags';
import { FAILING_USER, userNumber } from './users.mjs';

export const scenarios = {
  /** One manager with the default cache, whose entries go stale and expire while they are there. */
  users: {
    count: 1_000_000,
    start(config, check) {
      const flags = createFlagsManager({ ...config, cacheTtl: 300 });
      return async (n) => {
        const user = userNumber(n);
        if (n % 4 === 0) {
          const all = await flags.forUser(user);
          for (const key of ['plan', 'theme']) check(key, user, all.getFlag(key));
        } else {
          if (n % 4 === 1) flags.isOn('theme', user);
          check('plan', user, await flags.getFlag('plan', user));
        }
        if (n % 2 === 0) flags.isOn('plan', FAILING_USER);
        if (n % 5 > 0) return;
        const returning = userNumber(Math.max(0, n - Math.floor(Math.random() * 4000)));
        check('plan', returning, await flags.getFlag('plan', returning));
      };
    },
  },

  /** A manager for each request. None is destroyed, and some leave a request behind. */
  managers: {
    count: 100_000,
    start: (config, check) => async (n) => {
      const user = userNumber(n);
      const flags = createFlagsManager({ ...config, user, autoFetch: n % 4 === 0 });
      check('plan', user, await flags.getFlag('plan'));
      if (n % 10 === 1) flags.isOn('theme');
    },
  },
};
