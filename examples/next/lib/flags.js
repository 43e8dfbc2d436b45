import { createFlags } from 'halyard-flags/next';

export const flags = createFlags(
  { flagsFile: process.env.FLAGS_FILE ?? 'flags.json' },
  {
    // A real app takes the user from its session.
    user: ({ cookies }) => ({ userId: cookies.get('user')?.value }),
    anonymousId: true,
  },
);

/** The only flags that reach the browser. */
export const browserKeys = ['banner', 'beta', 'hero'];
