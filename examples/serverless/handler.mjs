// An AWS Lambda function behind API Gateway or a function URL.
import { createServerFlagsManager } from 'halyard-flags';
import { withFlags } from 'halyard-flags/serverless';

// Outside the handler, so that warm invocations share its cache.
const manager = createServerFlagsManager({
  clientId: process.env.FLAGS_CLIENT_ID,
  apiUrl: process.env.FLAGS_API_URL,
  cacheTtl: Number(process.env.FLAGS_CACHE_TTL ?? 60_000),
  defaults: { greeting: 'Hello' },
});

export const handler = withFlags(manager, async (event) => {
  const flags = await manager.forUser({ userId: event.queryStringParameters?.user });
  return { statusCode: 200, body: flags.getValue('greeting') };
});
