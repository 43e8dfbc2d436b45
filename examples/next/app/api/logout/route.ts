import { clearTrackingIds } from 'halyard-flags/identity';

export function POST() {
  const cookies = ['user=; Max-Age=0; Path=/', ...clearTrackingIds()];
  const headers = cookies.map((text): [string, string] => ['set-cookie', text]);
  return new Response(null, { status: 204, headers });
}
