import { KiB } from '../../text/units.js';

const SLAB_SIZE = 64 * KiB;
const MOST_SPARE = 64;

// Fresh memory for each response would be the largest cost of a batch of small files.
const spare: Buffer[] = [];

/** Copies of the bytes that arrive before a body has its reader. */
export class Backlog {
  #memory: Buffer | undefined;
  #length = 0;

  get length(): number {
    return this.#length;
  }

  /** Valid until the next change. */
  get bytes(): Buffer {
    return this.#memory?.subarray(0, this.#length) ?? Buffer.alloc(0);
  }

  append(chunk: Buffer): void {
    const needed = this.#length + chunk.length;
    this.#memory ??= spare.pop() ?? Buffer.allocUnsafeSlow(SLAB_SIZE);
    if (needed > this.#memory.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(needed, 2 * this.#memory.length));
      this.#memory.copy(larger, 0, 0, this.#length);
      recycle(this.#memory);
      this.#memory = larger;
    }
    chunk.copy(this.#memory, this.#length);
    this.#length = needed;
  }

  /** Empties the backlog. `take` sees its bytes, whose memory is reused afterwards. */
  drain(take?: (bytes: Buffer) => void): void {
    const memory = this.#memory;
    if (!memory) return;
    const bytes = memory.subarray(0, this.#length);
    this.#memory = undefined;
    this.#length = 0;
    take?.(bytes);
    recycle(memory);
  }
}

function recycle(memory: Buffer): void {
  if (memory.length === SLAB_SIZE && spare.length < MOST_SPARE) spare.push(memory);
}
