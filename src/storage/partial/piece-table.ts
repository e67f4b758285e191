import { KiB } from '../../text/units.js';

export const SMALLEST_PIECE = 256 * KiB;
const MOST_PIECES = 2 ** 20;

/** Pieces grow beyond 256 GiB, so that the sidecar stays near 4 MiB. */
export function pieceSizeFor(size: number, smallest = SMALLEST_PIECE): number {
  let pieceSize = smallest;
  while (size < Infinity && size / pieceSize > MOST_PIECES) pieceSize *= 2;
  return pieceSize;
}

/** Bytes that are held, by their CRC, to compare a source with. */
export interface Sample {
  start: number;
  end: number;
  crc: number;
}

/** Which pieces of a file are held, and the CRC-32 of each, laid out as the sidecar stores them. */
export class PieceTable {
  readonly pieceSize: number;
  bitmap = Buffer.alloc(0);
  crcs = Buffer.alloc(0);
  #size = 0;
  #held = 0;
  #prefix = 0;

  constructor(size: number, pieceSize: number) {
    this.pieceSize = pieceSize;
    this.size = size;
  }

  /** `Infinity` while it is unknown. */
  get size(): number {
    return this.#size;
  }

  set size(size: number) {
    this.#size = size;
    if (size < Infinity) this.#makeRoom(this.count);
  }

  get count(): number {
    return Math.ceil(this.size / this.pieceSize);
  }

  get heldBytes(): number {
    return this.#held * this.pieceSize - (this.has(this.count - 1) ? this.count * this.pieceSize - this.size : 0);
  }

  /** Bytes held from the start without a gap. */
  get prefixBytes(): number {
    while (this.has(this.#prefix)) this.#prefix++;
    return Math.min(this.#prefix * this.pieceSize, this.size);
  }

  has(index: number): boolean {
    return ((this.bitmap[Math.floor(index / 8)] ?? 0) & (1 << (index % 8))) !== 0;
  }

  lengthOf(index: number): number {
    return Math.min(this.pieceSize, this.size - index * this.pieceSize);
  }

  /** Where a held piece lies, and its CRC. */
  sampleOf(index: number): Sample | undefined {
    if (!this.has(index)) return undefined;
    const start = index * this.pieceSize;
    return { start, end: start + this.lengthOf(index), crc: this.crcs.readUInt32LE(4 * index) };
  }

  add(index: number, crc: number): void {
    if (4 * index >= this.crcs.length) this.#makeRoom(2 * index + 1);
    this.crcs.writeUInt32LE(crc, 4 * index);
    if (!this.has(index)) this.#flip(index, +1);
  }

  delete(index: number): void {
    if (this.has(index)) this.#flip(index, -1);
    this.#prefix = Math.min(this.#prefix, index);
  }

  *held(): Generator<number> {
    for (let index = 0; 4 * index < this.crcs.length; index++) if (this.has(index)) yield index;
  }

  /** The stretches of bytes that are not held, in order. */
  *gaps(): Generator<{ start: number; end: number }> {
    let start = 0;
    for (const index of this.held()) {
      if (index * this.pieceSize > start) yield { start, end: index * this.pieceSize };
      start = (index + 1) * this.pieceSize;
    }
    if (start < this.size) yield { start, end: this.size };
  }

  #makeRoom(count: number): void {
    const { bitmap, crcs } = this;
    this.bitmap = Buffer.alloc(Math.ceil(count / 8));
    this.crcs = Buffer.alloc(4 * count);
    bitmap.copy(this.bitmap);
    crcs.copy(this.crcs);
  }

  #flip(index: number, change: number): void {
    const byte = Math.floor(index / 8);
    this.bitmap.writeUInt8(this.bitmap.readUInt8(byte) ^ (1 << (index % 8)), byte);
    this.#held += change;
  }
}
