import assert from 'node:assert/strict';
import { crc32 } from 'node:zlib';
import type { Sample, Sink } from '../sinks/sink.js';

interface Fragment {
  buffer: Buffer;
  filled: number;
}

/** Gathers bytes into whole pieces. A piece that one run leaves unfinished is finished by the next, so no byte is lost. */
export class Assembler {
  readonly #fragments = new Map<number, Fragment>();
  readonly #sink: Sink;

  constructor(sink: Sink) {
    this.#sink = sink;
  }

  /** Copies `bytes` in. Returns something to wait for if the sink is behind. */
  add(offset: number, bytes: Buffer): Promise<void> | undefined {
    const { table } = this.#sink;
    let wait: Promise<void> | undefined;
    for (let used = 0; used < bytes.length; ) {
      const index = Math.floor((offset + used) / table.pieceSize);
      const fragment = this.#fragments.get(index) ?? { buffer: this.#sink.buffers.take(table.pieceSize), filled: 0 };
      assert.equal(index * table.pieceSize + fragment.filled, offset + used, 'a piece has two writers');
      const count = bytes.copy(fragment.buffer, fragment.filled, used);
      fragment.filled += count;
      used += count;
      if (fragment.filled < table.lengthOf(index)) this.#fragments.set(index, fragment);
      else wait = this.#complete(index, fragment) ?? wait;
    }
    return wait;
  }

  /** The file's size has just become known, which may make its last piece whole. */
  endAt(size: number): void {
    const { table } = this.#sink;
    table.size = size;
    const last = this.#fragments.get(table.count - 1);
    if (last?.filled === table.lengthOf(table.count - 1)) this.#complete(table.count - 1, last);
  }

  /** What is held of a piece, here or in the sink. */
  sampleOf(index: number): Sample | undefined {
    const fragment = this.#fragments.get(index);
    if (!fragment) return this.#sink.sampleOf(index);
    const start = index * this.#sink.table.pieceSize;
    return {
      start,
      end: start + fragment.filled,
      crc: crc32(fragment.buffer.subarray(0, fragment.filled), this.#sink.seed),
    };
  }

  [Symbol.dispose](): void {
    for (const { buffer } of this.#fragments.values()) this.#sink.buffers.give(buffer);
    this.#fragments.clear();
  }

  #complete(index: number, { buffer, filled }: Fragment): Promise<void> | undefined {
    this.#fragments.delete(index);
    return this.#sink.put(index, buffer.subarray(0, filled));
  }
}
