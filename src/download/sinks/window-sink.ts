import assert from 'node:assert/strict';
import { crc32 } from 'node:zlib';
import type { Algorithm } from '../../integrity/checksum.js';
import { TrailingHash } from '../../integrity/trailing-hash.js';
import { PieceTable, pieceSizeFor, type Sample } from '../../storage/partial/piece-table.js';
import type { Opening } from '../requests/opener.js';
import { hasValidator } from '../sameness/compare.js';
import { BufferPool } from './buffer-pool.js';
import type { Outlet } from './outlet.js';
import type { Sink } from './sink.js';

/** Where one server's validators tell versions apart, a few pieces are enough to compare by, and the CRC of the rest is saved. */
const SAMPLE_STRIDE = 64;
const FEWEST_PIECES = 4;
/** The window is for reordering. Once this much of it only waits for the reader, more would be no faster. */
const UNREAD_SHARE = 1 / 8;

interface WindowOptions {
  window: number;
  smallestPiece: number;
  hasMirrors: boolean;
}

/** Puts pieces in order in memory, for a reader. */
export class WindowSink implements Sink {
  readonly seed = 0;
  readonly buffers = new BufferPool(Infinity);
  table = new PieceTable(Infinity, 1);
  readonly #options: WindowOptions;
  readonly #outlet: Outlet;
  readonly #pieces = new Map<number, Buffer>();
  #hash: TrailingHash | undefined;
  #stride = 1;
  #given = 0;
  #lent: Buffer | undefined;
  /** Runs that are held back until the reader has come this far. */
  #waiting: { until: number; resolve: () => void }[] = [];

  constructor(outlet: Outlet, options: WindowOptions) {
    this.#options = options;
    this.#outlet = outlet;
  }

  get window(): number {
    return Math.max(this.#options.window, FEWEST_PIECES * this.table.pieceSize);
  }

  get horizon(): number {
    return this.#given + this.window;
  }

  get canTakeBack(): boolean {
    return !this.#outlet.hasGiven;
  }

  async restart({ version, served }: Opening, algorithm: Algorithm | undefined): Promise<void> {
    await Promise.all([this.#outlet.disconnect(), this.#hash?.stop()]);
    const table = new PieceTable(version.size, pieceSizeFor(version.size, this.#options.smallestPiece));
    this.table = table;
    this.#pieces.clear();
    this.#stride = hasValidator(version) && served.isRange && !this.#options.hasMirrors ? SAMPLE_STRIDE : 1;
    const prefix = { length: () => table.prefixBytes, read: (offset: number) => this.#pieceAt(offset) };
    const hash = new TrailingHash(algorithm, prefix, () => this.#outlet.notify());
    this.#hash = hash;
    this.#outlet.connect({ table, ready: () => hash.offset, take: (offset) => this.#take(offset) });
  }

  put(index: number, data: Buffer): Promise<void> | undefined {
    this.table.add(index, index % this.#stride === 0 ? crc32(data, this.seed) : 0);
    this.#pieces.set(index, data);
    this.#hash?.follow();
    // The run that brought this piece is about to fill the next.
    const { pieceSize, size, prefixBytes } = this.table;
    const end = Math.min((index + 2) * pieceSize, size);
    const until = Math.max(
      end - this.window,
      prefixBytes - Math.max(UNREAD_SHARE * this.window, FEWEST_PIECES * pieceSize),
    );
    return until > this.#given ? new Promise((resolve) => this.#waiting.push({ until, resolve })) : undefined;
  }

  async flush(): Promise<void> {}

  sampleOf(index: number): Sample | undefined {
    return index % this.#stride === 0 ? this.table.sampleOf(index) : undefined;
  }

  async digest(): Promise<string | undefined> {
    return this.#hash?.digest();
  }

  #pieceAt(offset: number): Buffer {
    const piece = this.#pieces.get(offset / this.table.pieceSize);
    assert(piece, `the piece at ${offset} is not in the window`);
    return piece;
  }

  #take(offset: number): Buffer {
    const piece = this.#pieceAt(offset);
    this.#pieces.delete(offset / this.table.pieceSize);
    if (this.#lent) this.buffers.give(this.#lent);
    this.#lent = piece;
    this.#given = offset + piece.length;
    this.#waiting = this.#waiting.filter(({ until, resolve }) => until > this.#given || resolve());
    return piece;
  }
}
