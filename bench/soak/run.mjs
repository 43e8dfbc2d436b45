// The soak test: `npm run soak -- [users|managers]`. docs/internals/verification.md says what it checks.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { measure } from './measure.mjs';
import { scenarios } from './scenarios.mjs';

const [name] = process.argv.slice(2);
if (name === undefined) {
  // A process for each, so that one's memory is not the other's head start.
  for (const each of Object.keys(scenarios)) {
    const args = [...process.execArgv, fileURLToPath(import.meta.url), each];
    if (spawnSync(process.execPath, args, { stdio: 'inherit' }).status !== 0) process.exitCode = 1;
  }
} else if (Object.hasOwn(scenarios, name) && globalThis.gc) {
  await measure(name, scenarios[name]);
} else {
  console.error(`usage: npm run soak -- [${Object.keys(scenarios).join('|')}]`);
  process.exitCode = 2;
}
