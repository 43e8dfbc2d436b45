// Compiled, never run. With nothing registered, any key will do and the fallback gives the type.
import { createServer } from 'node:http';
import { createServerFlagsManager } from 'halyard-flags';
import { createFlagsClient } from 'halyard-flags/client';
import { createFlagsHandler, toNodeHandler } from 'halyard-flags/http';
import * as react from 'halyard-flags/react';
import * as vue from 'halyard-flags/vue';

export function useEverything() {
  (react.useFlagValue('any', 5) === 6) satisfies boolean;
  react.useFlagValue('any', { size: 1 }).size satisfies number;
  react.usePayload('any', { cta: '' }).cta satisfies string;
  (vue.useFlagValue('any', 'a').value === 'b') satisfies boolean;
  // @ts-expect-error a number is no string
  react.useFlagValue('any', 5) satisfies string;
  // @ts-expect-error a key that this client does not have
  createFlagsClient<{ dark: boolean }>().isOn('any');
}

const manager = createServerFlagsManager({ flagsFile: 'flags.json' });
createServer(toNodeHandler(createFlagsHandler(manager, { keys: ['any'], user: async () => null })));
