import { join } from 'node:path';
import { platform } from './platform';

export function loadAddon(): unknown {
  return require(join(__dirname, '..', `halyard.${platform()}.node`));
}
