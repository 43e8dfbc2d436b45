// A workload has a title, metrics as `[label, 'higher' if more is better]`, and contenders, each
// giving its samples. The first contender is the one that the others are compared with.
import { events } from './events.mjs';
import {
  cached,
  cachedSets,
  cachedSmall,
  exposures,
  exposuresLocal,
  memory,
  scale,
  sync,
} from './hits.mjs';
import { loading } from './loading.mjs';
import { local, localScale, localSmall, request, requestLarge } from './local.mjs';
import { churn, miss } from './misses.mjs';
import { cold, express } from './servers.mjs';

export const workloads = {
  local,
  request,
  requestLarge,
  cached,
  cachedSets,
  exposures,
  exposuresLocal,
  express,
  localSmall,
  cachedSmall,
  sync,
  miss,
  churn,
  memory,
  scale,
  localScale,
  loading,
  cold,
  events,
};
