import { browserKeys, flags } from '../../../lib/flags';

export const GET = flags.handler({ keys: browserKeys });
