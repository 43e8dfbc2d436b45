// Compiled, never run.
import express from 'express';
import { createServerFlagsManager, defineFlags } from 'halyard-flags';
import { createFlagsClient } from 'halyard-flags/client';
import { createFlagsHandler, toNodeHandler } from 'halyard-flags/http';
import * as react from 'halyard-flags/react';
import * as vue from 'halyard-flags/vue';
import type { ComponentPublicInstance } from 'vue';
import type { Router } from 'vue-router';

const flags = defineFlags({ dark: false, limit: { defaultValue: 10 }, hero: 'plain' });

declare module 'halyard-flags/client' {
  interface Register {
    flags: typeof flags;
  }
}

declare const router: Router;
declare const component: ComponentPublicInstance;

export function useEverything() {
  react.useFlagValue('limit', 5) satisfies number;
  react.useVariant('hero', 'plain', ['plain', 'bold']) satisfies 'plain' | 'bold';
  react.useFlag('hero').value satisfies string | false;
  vue.useFlagValue('limit', 5).value satisfies number;
  component.$flags.getValue('hero', '') satisfies string;
  router.beforeEach(vue.flagGuard({ name: 'home' }));
  router.beforeEach(vue.flagGuard());
  // @ts-expect-error a misspelt key
  react.useFlag('drak');
  // @ts-expect-error a fallback of another type
  react.useFlagValue('limit', 'ten');
  // @ts-expect-error a misspelt key
  react.Feature({ flag: 'drak' });
  // @ts-expect-error a misspelt key
  vue.useFlag(() => 'drak');
  // @ts-expect-error a misspelt key
  component.$flags.isOn('drak');
  // @ts-expect-error a misspelt key
  createFlagsClient().isOn('drak');
}

const manager = createServerFlagsManager({ flags });
const handler = createFlagsHandler(manager, {
  keys: ['dark'],
  user: (_, request: express.Request) => ({ userId: request.ip }),
});
express().get('/flags', toNodeHandler(handler));
// @ts-expect-error a misspelt key
createFlagsHandler(manager, { keys: ['drak'], user: () => undefined });
