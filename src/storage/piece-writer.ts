import { MiB } from '../units.js';
import { writeFully } from './disk.js';
import { cutShort } from './disk-error.js';
import { Grouped } from './grouped.js';
import type { LockedFile } from './locked-file.js';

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
  readonly #locked: LockedFile;
  readonly #groups: Grouped<Piece>;
  #queued = 0;
  #fileLength = 0;

  /** `onWritten` may return something to wait for before more is written. */
  constructor(locked: LockedFile, pieceSize: number, onWritten: (pieces: Piece[]) => Promise<void> | undefined) {
    this.#locked = locked;
    this.#groups = new Grouped(async (pieces) => {
      for (const stretch of stretches(pieces)) {
        await this.#writeAt((stretch[0] as Piece).index * pieceSize, stretch);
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

  /** Throws if the file is shorter than it has been. Pieces that are already hashed would be lost unnoticed. */
  async assertNotCut(): Promise<void> {
    const { size } = await this.#locked.file.stat();
    if (size < this.#fileLength) throw cutShort(this.#locked.path);
    this.#fileLength = size;
  }

  async #writeAt(position: number, stretch: Piece[]): Promise<void> {
    const buffers = stretch.map(({ data }) => data);
    const length = buffers.reduce((sum, buffer) => sum + buffer.length, 0);
    // Only a write that reaches the end of the file can hide a cut.
    if (this.#fileLength > 0 && position + length >= this.#fileLength) await this.assertNotCut();
    await writeFully(this.#locked.file, buffers, position);
    this.#fileLength = Math.max(this.#fileLength, position + length);
    this.#queued -= length;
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
