export { embedSnapshot } from './embed.js';
export { createFlagsHandler, type FlagsHandler, type FlagsHandlerOptions } from './handler.js';
export { toNodeHandler } from './node.js';
export { createRequestFlags, type RequestFlags } from './request-flags.js';
