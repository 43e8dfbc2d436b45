// One instance of the module, with what it borrows. src/web/imports.rs is the other side.
import { isLast, relay } from './fetch';
import type { Alarm, Host } from './host';
import { Memory } from './memory';

/** See src/wasm. */
export type Exports = Record<
  | 'allocate'
  | 'start'
  | 'run'
  | 'deliver'
  | 'takeWoken'
  | 'create'
  | 'closeManager'
  | 'read'
  | 'command'
  | 'wake'
  | 'report'
  | 'fingerprint'
  | 'isNewExposure'
  | 'newAssignments'
  | 'planRead'
  | 'closeRules'
  | 'createQueue'
  | 'closeQueue'
  | 'queueCommand',
  (...operands: number[]) => number
> & { memory: WebAssembly.Memory };

/** Calls an export that runs tasks, and then wakes the front. */
export type Drive = (name: 'deliver', input: string | Uint8Array, ...operands: number[]) => void;

const FILE_DONE = 0;
const FILE_NOT_FOUND = 1;
const FILE_FAILED = 2;

function fillRandom(bytes: Uint8Array<ArrayBuffer>): void {
  try {
    crypto.getRandomValues(bytes);
  } catch {
    // A Worker refuses outside a request. The engine seeds this from the same source.
    for (let at = 0; at < bytes.length; at++) bytes[at] = Math.random() * 256;
  }
}

export class Instance {
  readonly exports: Exports;
  readonly memory: Memory;
  readonly #host: Host;
  readonly #drive: Drive;
  readonly #requests = new Map<number, AbortController>();

  constructor(module: WebAssembly.Module, host: Host, alarm: Alarm, drive: Drive, first: number) {
    this.#host = host;
    this.#drive = drive;
    const imports = {
      wallClock: host.wallClock,
      monotonicClock: host.monotonicClock,
      runAt: (at: number) => alarm.set(at),
      fillRandom: (start: number, length: number) => fillRandom(this.memory.bytes(start, length)),
      isComposed: (start: number, length: number) => {
        const text = this.memory.text(start, length);
        return text === text.normalize();
      },
      fetch: this.#fetch.bind(this),
      abort: this.#abort.bind(this),
      file: this.#file.bind(this),
    };
    this.exports = new WebAssembly.Instance(module, { host: imports }).exports as Exports;
    this.memory = new Memory(this.exports, this.exports.start(first));
  }

  abortAll(): void {
    for (const id of this.#requests.keys()) this.#abort(id);
  }

  #fetch(id: number, head: number, headLength: number, start: number, length: number): void {
    const [url, headers] = JSON.parse(this.memory.text(head, headLength));
    const post = start !== 0 && { method: 'POST', body: this.memory.text(start, length) };
    const controller = new AbortController();
    const { signal } = controller;
    this.#requests.set(id, controller);
    const deliver = (kind: number, bytes: string | Uint8Array): void => {
      const isWanted = isLast(kind) ? this.#requests.delete(id) : this.#requests.has(id);
      if (isWanted) this.#drive('deliver', bytes, id, kind);
    };
    this.#host.carry(() => relay(url, { headers, signal, ...post }, deliver), signal);
  }

  #abort(id: number): void {
    const controller = this.#requests.get(id);
    if (controller === undefined) return;
    this.#requests.delete(id);
    // Not inside the core: its listeners may be the application's. A Worker refuses to abort what
    // another request began.
    Promise.resolve()
      .then(() => controller.abort())
      .catch(() => {});
  }

  #file(order: number, orderLength: number, start: number, length: number, result: number): number {
    const { memory } = this;
    const [verb, path, limit] = JSON.parse(memory.text(order, orderLength));
    let [outcome, given]: [number, string | Uint8Array] = [FILE_DONE, ''];
    try {
      const { files } = this.#host;
      if (files === undefined) throw new Error('this runtime has no files');
      if (verb === 'replace') files.replace(path, memory.bytes(start, length));
      else given = verb === 'read' ? files.read(path, limit) : files.status(path);
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      [outcome, given] = [code === 'ENOENT' ? FILE_NOT_FOUND : FILE_FAILED, message];
    }
    memory.give(given, result);
    return outcome;
  }
}
