import path from 'node:path';
import { createFlags } from 'halyard-flags/next';

export const flags = createFlags(
  // Written so, Next.js copies the file into its standalone output.
  { flagsFile: process.env.FLAGS_FILE ?? path.join(process.cwd(), 'flags.json') },
  {
    // A real app takes the user from its session.
    user: ({ cookies }) => ({ userId: cookies.get('user')?.value }),
    anonymousId: true,
  },
);

/** The only flags that reach the browser. */
export const browserKeys = ['banner', 'beta', 'hero'];
