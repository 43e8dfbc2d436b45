import type * as Public from 'halyard-flags';
import { FlagsRequestError } from './core/errors';
import { Databuddy } from './core/events/client';
import { ServerFlagsManager } from './core/manager';

function createServerFlagsManager(config: Public.FlagsConfig): ServerFlagsManager {
  return new ServerFlagsManager({ config });
}

function defineFlags<F>(flags: F): F {
  return flags;
}

export {
  createServerFlagsManager,
  createServerFlagsManager as createFlagsManager,
  Databuddy,
  Databuddy as db,
  defineFlags,
  FlagsRequestError,
  ServerFlagsManager,
};
