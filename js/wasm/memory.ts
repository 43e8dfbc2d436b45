// A module's memory. The offsets are those of `Shared` in src/wasm/mod.rs.

const INPUT = 40;
const OUTPUT = 48;
const BUFFER = 56;

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

interface Exports {
  memory: WebAssembly.Memory;
  allocate(length: number): number;
}

export class Memory {
  /** The registers of a read. Call `refresh` before using them. */
  words!: Int32Array;
  floats!: Float64Array;
  /** The copy of the front's buffer. */
  buffer!: Uint8Array;
  readonly #exports: Exports;
  readonly #shared: number;

  constructor(exports: Exports, shared: number) {
    this.#exports = exports;
    this.#shared = shared;
    this.#look();
  }

  /** Growing the memory empties every view of it. */
  refresh(): void {
    if (this.words.length === 0) this.#look();
  }

  #look(): void {
    const { buffer } = this.#exports.memory;
    this.words = new Int32Array(buffer, this.#shared, BUFFER / 4);
    this.floats = new Float64Array(buffer, this.#shared + 24, 2);
    this.buffer = new Uint8Array(buffer, this.#shared + BUFFER);
  }

  /** Valid until the next call of the module. Addresses past 2 GiB come as negative numbers. */
  bytes(start: number, length: number): Uint8Array<ArrayBuffer> {
    return new Uint8Array(this.#exports.memory.buffer, start >>> 0, length >>> 0);
  }

  text(start: number, length: number): string {
    return decoder.decode(this.bytes(start, length));
  }

  /** Fills in the `Given` at an address, by default the input of the next call. */
  give(given: string | Uint8Array, at = this.#shared + INPUT): void {
    const bytes = typeof given === 'string' ? encoder.encode(given) : given;
    const start = this.#exports.allocate(bytes.length);
    this.bytes(start, bytes.length).set(bytes);
    new Uint32Array(this.#exports.memory.buffer, at >>> 0, 2).set([start, bytes.length]);
  }

  output(): string {
    this.refresh();
    return this.text(this.words[OUTPUT / 4] as number, this.words[OUTPUT / 4 + 1] as number);
  }
}
