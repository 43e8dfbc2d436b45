// A workload has a title, metrics as `[label, 'higher' if more is better]`, and contenders, each
// giving its samples. The first contender is the one that the others are compared with.
import { events } from './events.mjs';
import { cached, exposures, memory, scale, sync } from './hits.mjs';
import { loading, local, localScale } from './local.mjs';
import { churn, miss } from './misses.mjs';
import { cold, express } from './servers.mjs';

export const workloads = {
  cached,
  sync,
  miss,
  churn,
  memory,
  scale,
  local,
  localScale,
  loading,
  cold,
  express,
  events,
  exposures,
};
