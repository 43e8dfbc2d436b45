import { createFlagsHandler } from 'halyard-flags/http';
import { browserKeys, flags } from '../../../lib/flags';

export const GET = createFlagsHandler(flags.manager, { keys: browserKeys, user: flags.user });

export const dynamic = 'force-dynamic';

// Next.js waits for open requests before it exits.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, GET.close);
