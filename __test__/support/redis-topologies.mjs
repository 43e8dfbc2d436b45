// Real clusters and Sentinels on loopback. `settings` go to every server.
import { startRedis } from './redis-server.mjs';
import { until } from './wait.mjs';

const says = async (redis, pattern, ...command) =>
  pattern.test((await redis.call(...command)).join('\n'));
const everyone = async (servers, check) => (await Promise.all(servers.map(check))).every(Boolean);

const replicating = (settings) => ({
  'repl-diskless-sync-delay': 0,
  ...(settings.requirepass && { masterauth: settings.requirepass }),
  ...settings,
});

export const isPrimary = (redis) => says(redis, /^master/, 'ROLE');
const isInSync = (replica) => says(replica, /master_link_status:up/, 'INFO', 'replication');

/** Three primaries, of which `owner` has all slots but two, and a replica of that one. */
export async function startCluster(t, settings = {}) {
  const start = () => startRedis(t, { 'cluster-enabled': 'yes', ...replicating(settings) });
  const nodes = await Promise.all(Array.from({ length: 4 }, start));
  const [owner, replica, ...others] = nodes;
  await owner.call('CLUSTER', 'ADDSLOTSRANGE', 2, 16383);
  for (const [slot, node] of others.entries()) await node.call('CLUSTER', 'ADDSLOTS', slot);
  for (const [at, node] of nodes.entries()) {
    await node.call('CLUSTER', 'SET-CONFIG-EPOCH', at + 1);
    for (const { port, busPort } of nodes.slice(0, at)) {
      await node.call('CLUSTER', 'MEET', '127.0.0.1', port, busPort);
    }
    [node.id] = await node.call('CLUSTER', 'MYID');
  }
  await until(() => everyone(nodes, (node) => says(node, /cluster_state:ok/, 'CLUSTER', 'INFO')));
  await replica.call('CLUSTER', 'REPLICATE', owner.id);
  await until(() => isInSync(replica));
  await until(() => everyone(nodes, (node) => says(node, /slave/, 'CLUSTER', 'NODES')), 60_000);
  return { nodes, owner, replica, others };
}

/**
 * A primary named `main`, its replica and three Sentinels, whose password is `watch`. The replica
 * goes by an address that its certificate lacks.
 */
export async function startSentinels(t, settings = {}) {
  const primary = await startRedis(t, replicating(settings));
  const replica = await startRedis(t, {
    ...replicating(settings),
    replicaof: ['127.0.0.1', primary.port],
    bind: ['127.0.0.1', '127.0.0.2'],
    'replica-announce-ip': '127.0.0.2',
  });
  await until(() => isInSync(replica));
  const sentinel = [
    `monitor main 127.0.0.1 ${primary.port} 2`,
    'failover-timeout main 5000',
    ...(settings.requirepass ? [`auth-pass main ${settings.requirepass}`] : []),
  ];
  const start = () => startRedis(t, { tls: settings.tls, requirepass: 'watch', sentinel });
  const sentinels = await Promise.all(Array.from({ length: 3 }, start));
  const knowsAll = (one) => says(one, /slaves=1,sentinels=3/, 'INFO', 'sentinel');
  await until(() => everyone(sentinels, knowsAll));
  return { primary, replica, sentinels };
}
