import { flags } from '../../../lib/flags';

export async function GET() {
  const mine = await flags.forRequest();
  return Response.json({ flags: mine.pick(['beta', 'hero']), ...(await flags.trackingIds()) });
}
