// WebAssembly in the shape of the addon. src/wasm is the other side.
//
// A trap leaves an instance in no state to go on. It is dropped, everyone is woken to find their
// handle dead, and the next call starts another instance.
import type { Native } from '../core/native';
import type { Host } from './host';
import { type Exports, Instance } from './instance';

type Name = Exclude<keyof Exports, 'memory'>;

/** See src/wasm/outcome.rs. */
const NOTHING = -1;
const TEXT = -2;
const BAD_OPTION = -3;

/** More than fit in one memory. */
const HANDLES_OF_AN_INSTANCE = 2 ** 20;
/** The buffer is copied in steps of 2 to this power, for each of which a view is kept. */
const STEP = 6;

export function bindWasm(module: WebAssembly.Module, host: Host): Native {
  const registers = new ArrayBuffer(40);
  const [words, floats] = [new Int32Array(registers, 0, 5), new Float64Array(registers, 24, 2)];
  const starts: Uint8Array[] = [];
  let front: ArrayBuffer & { wake(): void };
  let instance: Instance | undefined;
  let traps = 0;
  let lastTrap: Error | undefined;
  let mustWakeAll = false;

  const alarm = host.alarm(() => instance && drive('run', undefined));

  function start(): Instance {
    instance = new Instance(module, host, alarm, drive, (traps % 2048) * HANDLES_OF_AN_INSTANCE);
    return instance;
  }

  function trapped(cause: unknown): Error {
    instance?.abortAll();
    instance = undefined;
    alarm.set(Infinity);
    traps++;
    lastTrap = new Error(`WebAssembly trapped: ${(cause as Error | undefined)?.message}`);
    mustWakeAll = true;
    Promise.resolve().then(() => front.wake());
    return lastTrap;
  }

  /** The instance, with the first `end` bytes of the front's buffer. */
  function withBuffer(end: number): Instance {
    const live = instance ?? start();
    const steps = (end >> STEP) + 1;
    starts[steps] ??= new Uint8Array(front, 0, Math.min(steps << STEP, front.byteLength));
    live.memory.refresh();
    live.memory.buffer.set(starts[steps]);
    return live;
  }

  function call<T>(name: Name, input: string | Uint8Array | undefined, ...operands: number[]): T {
    const { exports, memory } = instance ?? start();
    let outcome: number;
    try {
      if (input !== undefined) memory.give(input);
      outcome = exports[name](...operands);
    } catch (trap) {
      throw trapped(trap);
    }
    if (!(outcome < 0)) return outcome as T;
    if (outcome === NOTHING) return null as T;
    const text = memory.output();
    if (outcome === TEXT) return text as T;
    if (outcome === BAD_OPTION) throw Object.assign(new Error(text), { code: 'InvalidArg' });
    throw lastTrap ?? new Error(text);
  }

  /** For the calls that look in the buffer. */
  function callOn<T>(end: number, name: Name, input: string | undefined, ...operands: number[]): T {
    withBuffer(end);
    return call(name, input, ...operands);
  }

  function drive(name: Name, input: string | Uint8Array | undefined, ...operands: number[]): void {
    try {
      call(name, input, ...operands);
    } catch {
      // The trap has been dealt with.
    }
    front.wake();
  }

  function read(): void {
    const { exports, memory } = withBuffer(words[1] as number);
    memory.words[0] = words[0] as number;
    memory.words[1] = words[1] as number;
    memory.words[2] = words[2] as number;
    memory.words[4] = words[4] as number;
    memory.floats[0] = floats[0] as number;
    memory.floats[1] = floats[1] as number;
    let isDone: number;
    try {
      isDone = exports.read();
    } catch (trap) {
      throw trapped(trap);
    }
    if (isDone === 0) throw lastTrap ?? new Error('a read failed');
    memory.refresh();
    words[2] = memory.words[2] as number;
    words[3] = memory.words[3] as number;
    floats[0] = memory.floats[0] as number;
    floats[1] = memory.floats[1] as number;
  }

  function takeWoken(): number[] | null {
    try {
      if (!mustWakeAll) return JSON.parse(call('takeWoken', undefined) ?? '[]');
    } catch {
      // The trap has been dealt with.
    }
    mustWakeAll = false;
    return null;
  }

  return {
    isWasm: true,
    requestBound: host.requestBound,
    registers,
    read,
    takeWoken,
    openPort(given) {
      front = given;
      return 0;
    },
    holdPort: (_, isHeld) => host.hold(isHeld),
    create: (_, token, config, end, replaces) =>
      callOn(end, 'create', config, token, end, replaces ?? NOTHING),
    close: (handle) => call('closeManager', undefined, handle),
    command: (handle, command, end) => callOn(end, 'command', command, handle, end),
    wake: (handle) => call('wake', undefined, handle),
    report: (handle) => call('report', undefined, handle),
    fingerprint: (value) => call('fingerprint', value),
    isNewExposure: (handle, end, value, result) =>
      callOn(end, 'isNewExposure', undefined, handle, end, value, result ?? NOTHING) === 1,
    newAssignments: (handle, rules, position, end) =>
      callOn(end, 'newAssignments', undefined, handle, rules, position, end),
    planRead: (handle, end) => callOn(end, 'planRead', undefined, handle, end),
    // The engine notices by itself when the module's memory grows.
    shareRules() {},
    closeRules: (handle) => call('closeRules', undefined, handle),
    createQueue: (_, token, config) => call('createQueue', config, token),
    closeQueue: (handle) => call('closeQueue', undefined, handle),
    queueCommand: (handle, command) => call('queueCommand', command, handle),
  };
}
