export { embedSnapshot } from './embed.js';
export { createFlagsHandler, type FlagsHandler, type FlagsHandlerOptions } from './handler.js';
export { toNodeHandler } from './node.js';
