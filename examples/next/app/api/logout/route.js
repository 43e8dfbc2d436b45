import { clearTrackingIds } from 'halyard-flags/identity';

export function POST() {
  const cookies = ['user=; Max-Age=0; Path=/', ...clearTrackingIds()];
  return new Response(null, { status: 204, headers: cookies.map((text) => ['set-cookie', text]) });
}
