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
import {
  growthbook,
  local,
  localScale,
  localSmall,
  request,
  requestLarge,
  unleash,
} from './local.mjs';
import { churn, miss } from './misses.mjs';
import { cold, express, streams } from './servers.mjs';
import { wasmCached, wasmCold, wasmLocal } from './wasm.mjs';

export const workloads = {
  local,
  request,
  requestLarge,
  unleash,
  growthbook,
  cached,
  cachedSets,
  exposures,
  exposuresLocal,
  express,
  streams,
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
  wasmLocal,
  wasmCached,
  wasmCold,
};
