import { MiB } from '../units.js';
import { type DiskFile, writeFully } from './disk.js';
import { Grouped } from './grouped.js';

const MOST_QUEUED = 4 * MiB;

export interface Piece {
  index: number;
  data: Buffer;
}

/**
 * Writes pieces at their offsets. Neighbours go in one call, and calls go one at a time, since the kernel would make
 * them queue for the file anyway.
 */
export class PieceWriter {
  readonly #groups: Grouped<Piece>;
  #queued = 0;

  /** `onWritten` may return something to wait for before more is written. */
  constructor(file: DiskFile, pieceSize: number, onWritten: (pieces: Piece[]) => Promise<void> | undefined) {
    this.#groups = new Grouped(async (pieces) => {
      for (const stretch of stretches(pieces)) {
        const buffers = stretch.map(({ data }) => data);
        await writeFully(file, buffers, (stretch[0] as Piece).index * pieceSize);
        for (const { length } of buffers) this.#queued -= length;
        await onWritten(stretch);
      }
    });
  }

  /** Whether the caller should wait for its write before it brings more. */
  get isFull(): boolean {
    return this.#queued >= MOST_QUEUED;
  }

  write(piece: Piece): Promise<void> {
    this.#queued += piece.data.length;
    return this.#groups.add(piece);
  }

  idle(): Promise<void> {
    return this.#groups.idle();
  }
}

function stretches(pieces: Piece[]): Piece[][] {
  const all: Piece[][] = [];
  for (const piece of pieces.sort((a, b) => a.index - b.index)) {
    const last = all.at(-1);
    if (last?.at(-1)?.index === piece.index - 1) last.push(piece);
    else all.push([piece]);
  }
  return all;
}
