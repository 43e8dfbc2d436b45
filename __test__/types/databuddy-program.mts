// Written for @databuddy/sdk. The test compiles it as it is, and again with only the import changed.
import {
  type BatchEventInput,
  type BatchEventResponse,
  type CustomEventInput,
  createServerFlagsManager,
  Databuddy,
  type DatabuddyConfig,
  db,
  type EventResponse,
  type GlobalProperties,
  type IdentifyInput,
  type Logger,
  type Middleware,
  type ProfileTraits,
  ServerFlagsManager,
} from '@databuddy/sdk/node';

const user = { userId: 'u1', email: 'u1@example.com', properties: { plan: 'pro' } };
const config = { clientId: 'id', apiUrl: 'http://127.0.0.1:1', autoFetch: true, user };

const manager: ServerFlagsManager = createServerFlagsManager({
  ...config,
  cacheTtl: 1000,
  staleTime: 500,
  maxCacheSize: 10,
  environment: 'production',
  debug: false,
  disabled: false,
  isPending: false,
  skipStorage: true,
  defaults: { theme: 'light' },
});
await manager.waitForInit();

const result = await manager.getFlag('checkout', user);
result satisfies { enabled: boolean; value: unknown; reason: string; variant?: string };
result.payload?.title satisfies unknown;
manager.isEnabled('checkout') satisfies { on: boolean; loading: boolean; status: string };
manager.getValue('checkout') satisfies boolean;
manager.getValue<number>('limit', 10).toFixed();
manager.getValue('theme', 'light').trim();

await manager.fetchAllFlags(user, { force: true });
await manager.refresh(true, { force: true });
manager.updateUser({ organizationId: 'o1', teamId: 't1' });
manager.updateConfig({ ...config, defaults: { limit: 5 } });
manager.setOverride('checkout', { enabled: true, value: true, payload: null, reason: 'TEST' });
manager.setOverride('checkout', result);
manager.setOverride('checkout', null);
manager.getMemoryFlags().checkout?.enabled satisfies boolean | undefined;
manager.getDevtoolsConfig().user?.userId satisfies string | null | undefined;
const { subscribe, getSnapshot } = manager;
subscribe(() => getSnapshot().isReady && manager.isReady())();
manager.destroy();

const withDefaults = createServerFlagsManager({ ...config, defaults: { theme: 'light' } });
withDefaults.getValue<string>('theme', 'dark').trim();
new ServerFlagsManager({ config }).isEnabled('anything');

export class Flags extends ServerFlagsManager {
  async isOnFor(key: string, userId: string): Promise<boolean> {
    return (await this.getFlag(key, { userId })).enabled;
  }
}

const logger: Logger = console;
const dropTests: Middleware = async (event) => (event.name === 'test' ? null : event);
const options: DatabuddyConfig = {
  apiKey: 'key',
  apiUrl: 'http://127.0.0.1:1',
  websiteId: 'site',
  namespace: 'billing',
  source: 'api',
  anonymizeVisitorIds: 'auto',
  enableBatching: true,
  batchSize: 10,
  batchTimeout: 100,
  maxQueueSize: 100,
  enableDeduplication: true,
  maxDeduplicationCacheSize: 10,
  middleware: [dropTests],
  logger,
};
const client: Databuddy = new db(options);
const event: CustomEventInput = { name: 'signup', properties: null, timestamp: null };
const batch: BatchEventInput[] = [{ ...event, type: 'custom', eventId: 'e1' }];
const traits: ProfileTraits = { plan: 'pro', seats: 3, churned: null };
const profile: IdentifyInput = { profileId: 'u1', traits };
(await client.track(event)) satisfies EventResponse;
(await client.identify(profile)).error?.trim();
(await client.batch(batch)).results?.map(({ status, eventId }) => `${status} ${eventId}`);
(await new Databuddy({ apiKey: 'key' }).flush()) satisfies BatchEventResponse;
client.setGlobalProperties(client.getGlobalProperties() satisfies GlobalProperties);
client.clearGlobalProperties();
client.addMiddleware((given) => ({ ...given, source: given.type }));
client.clearMiddleware();
client.getDeduplicationCacheSize().toFixed();
client.clearDeduplicationCache();
export const fake: EventResponse & BatchEventResponse = { success: true };

export class Hooked extends ServerFlagsManager {
  protected override enrichUser(user: { userId?: string }) {
    return { ...user, teamId: 'team' };
  }

  protected override onFlagEvaluated(key: string, result: { enabled: boolean }): void {
    console.log(key, result.enabled);
  }
}
