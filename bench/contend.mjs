// Runs one contender of one workload, in a process that no other has warmed or polluted.
import { workloads } from './workloads/index.mjs';

const [workload, contender] = process.argv.slice(2);
const samples = await workloads[workload].contenders[contender]();
process.stdout.write(JSON.stringify(samples), () => process.exit());
