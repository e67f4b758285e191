import assert from 'node:assert/strict';
import { crc32 } from 'node:zlib';
import { type Interval, Intervals } from '../../schedule/intervals.js';
import type { Sample } from '../../storage/partial/piece-table.js';
import type { Held } from '../sameness/sampler.js';
import { spread } from '../sameness/samples.js';
import { VersionChanged } from '../sameness/version-changed.js';
import type { Sink } from '../sinks/sink.js';
import { checkMaxSize } from '../size-limits.js';

interface Fragment {
  buffer: Buffer;
  /** By offsets in the file. */
  filled: Intervals;
}

/** Gathers bytes into whole pieces. A piece that one run leaves unfinished is finished by the next, so no byte is lost. */
export class Assembler implements Held {
  /** The pieces to fetch again first if the hash turns out wrong. */
  readonly suspects = new Set<number>();
  readonly #fragments = new Map<number, Fragment>();
  readonly #sink: Sink;
  readonly #maxSize: number;
  readonly #inspect: (firstPiece: Buffer) => void;
  #heldBytes: number;

  constructor(sink: Sink, maxSize: number, inspect: (firstPiece: Buffer) => void) {
    this.#inspect = inspect;
    this.#sink = sink;
    this.#maxSize = maxSize;
    this.#heldBytes = sink.table.heldBytes;
  }

  /** `Infinity` while it is unknown. */
  get size(): number {
    return this.#sink.table.size;
  }

  get pieceSize(): number {
    return this.#sink.table.pieceSize;
  }

  get seed(): number {
    return this.#sink.seed;
  }

  /** Here and in the sink. */
  get heldBytes(): number {
    return this.#heldBytes;
  }

  get firstWholeOffset(): number | undefined {
    const [index] = this.#sink.table.held();
    return index === undefined ? undefined : index * this.pieceSize;
  }

  /** Copies `bytes` in. Returns something to wait for if the sink is behind. */
  add(offset: number, bytes: Buffer): Promise<void> | undefined {
    const { table } = this.#sink;
    checkMaxSize(this.#heldBytes + bytes.length, this.#maxSize);
    let wait: Promise<void> | undefined;
    for (let used = 0; used < bytes.length; ) {
      const index = Math.floor((offset + used) / table.pieceSize);
      const fragment = this.#fragments.get(index) ?? {
        buffer: this.#sink.buffers.take(table.pieceSize),
        filled: new Intervals(),
      };
      const { buffer, filled } = fragment;
      const [start, before] = [offset + used, filled.length];
      const count = bytes.copy(buffer, start - index * table.pieceSize, used);
      filled.add(start, start + count);
      assert(filled.length === before + count && !table.has(index), 'a byte has two writers');
      used += count;
      if (filled.length < table.lengthOf(index)) this.#fragments.set(index, fragment);
      else wait = this.#complete(index, fragment) ?? wait;
    }
    this.#heldBytes += bytes.length;
    return wait;
  }

  /** The file's size has just become known, which may make its last piece whole. */
  endAt(size: number): void {
    const { table } = this.#sink;
    if (size < this.#heldBytes) throw new VersionChanged();
    checkMaxSize(size, this.#maxSize);
    table.size = size;
    const last = this.#fragments.get(table.count - 1);
    if (last?.filled.length === table.lengthOf(table.count - 1)) this.#complete(table.count - 1, last);
  }

  suspect(start: number, end: number): void {
    const { pieceSize } = this;
    for (let index = Math.floor(Math.max(0, start) / pieceSize); index * pieceSize < end; index++)
      this.suspects.add(index);
  }

  async wholeSamples(count: number): Promise<Sample[]> {
    const sink = this.#sink;
    await sink.flush();
    const indexes = Uint32Array.from(sink.table.held()).filter((index) => sink.sampleOf(index) !== undefined);
    return spread(indexes, count).flatMap((index) => sink.sampleOf(index) ?? []);
  }

  unfinishedSamples(count: number): Sample[] {
    return spread([...this.#fragments.keys()], count).flatMap((index) => this.sampleAt(index * this.pieceSize) ?? []);
  }

  sampleAt(offset: number): Sample | undefined {
    const index = Math.floor(offset / this.pieceSize);
    const fragment = this.#fragments.get(index);
    if (!fragment) return this.#sink.sampleOf(index);
    const { buffer, filled } = fragment;
    const { start, end } = (filled.after(offset) ?? filled.last) as Interval;
    const base = index * this.pieceSize;
    return { start, end, crc: crc32(buffer.subarray(start - base, end - base), this.#sink.seed) };
  }

  [Symbol.dispose](): void {
    for (const { buffer } of this.#fragments.values()) this.#sink.buffers.give(buffer);
    this.#fragments.clear();
  }

  #complete(index: number, { buffer, filled }: Fragment): Promise<void> | undefined {
    if (index === 0) this.#inspect(buffer.subarray(0, filled.length));
    this.#fragments.delete(index);
    return this.#sink.put(index, buffer.subarray(0, filled.length));
  }
}
