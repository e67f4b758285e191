import { Condition } from '../../async/condition.js';
import { MiB } from '../../text/units.js';
import { writeFully } from '../disk/disk.js';
import { cutShort } from '../disk/disk-error.js';
import type { LockedFile } from '../locks/locked-file.js';

const MOST_QUEUED = 4 * MiB;

export interface Piece {
  index: number;
  data: Buffer;
}

interface Listeners {
  /** May return something to wait for before more is written. */
  onWritten: (pieces: Piece[]) => Promise<void> | undefined;
  onError: (error: unknown) => void;
}

/**
 * Writes pieces at their offsets. Neighbours go in one call, and calls go one at a time, since the kernel would make
 * them queue for the file anyway.
 */
export class PieceWriter {
  readonly #locked: LockedFile;
  readonly #pieceSize: number;
  readonly #listeners: Listeners;
  /** Stretches of neighbours that wait for their turn, the oldest first. */
  readonly #queue: Piece[][] = [];
  #queued = 0;
  readonly #room = new Condition();
  #draining: Promise<void> | undefined;
  #hasFailed = false;
  #fileLength = 0;

  constructor(locked: LockedFile, pieceSize: number, listeners: Listeners) {
    this.#locked = locked;
    this.#pieceSize = pieceSize;
    this.#listeners = listeners;
  }

  /** Queues a piece. Returns something to wait for if the queue is full. */
  write(piece: Piece): Promise<void> | undefined {
    if (this.#hasFailed) return undefined;
    const stretch = this.#queue.find((pieces) => pieces.at(-1)?.index === piece.index - 1);
    if (stretch) stretch.push(piece);
    else this.#queue.push([piece]);
    this.#queued += piece.data.length;
    this.#draining ??= this.#drain();
    const hasRoom = (): boolean => this.#queued < MOST_QUEUED || this.#hasFailed;
    return hasRoom() ? undefined : this.#room.until(hasRoom);
  }

  async idle(): Promise<void> {
    await this.#draining;
  }

  /** Throws if the file is shorter than it has been. Pieces that are already hashed would be lost unnoticed. */
  async assertNotCut(): Promise<void> {
    const { size } = await this.#locked.file.stat();
    if (size < this.#fileLength) throw cutShort(this.#locked.path);
    this.#fileLength = size;
  }

  async #drain(): Promise<void> {
    let writing = this.#writeNext();
    try {
      while (writing) {
        const written = await writing;
        // The next write runs on another thread while the last is checksummed and hashed on this one.
        writing = this.#writeNext();
        writing?.catch(() => {});
        await this.#listeners.onWritten(written);
        writing ??= this.#writeNext();
      }
    } catch (error) {
      this.#hasFailed = true;
      this.#room.signal();
      this.#listeners.onError(error);
      await writing?.catch(() => {});
    }
    this.#draining = undefined;
  }

  #writeNext(): Promise<Piece[]> | undefined {
    const stretch = this.#queue.shift();
    if (!stretch) return undefined;
    const length = stretch.reduce((sum, { data }) => sum + data.length, 0);
    this.#queued -= length;
    this.#room.signal();
    return this.#write(stretch, length);
  }

  async #write(stretch: Piece[], length: number): Promise<Piece[]> {
    const position = (stretch[0] as Piece).index * this.#pieceSize;
    // Only a write that reaches the end of the file can hide a cut.
    if (this.#fileLength > 0 && position + length >= this.#fileLength) await this.assertNotCut();
    await writeFully(
      this.#locked.file,
      stretch.map(({ data }) => data),
      position,
    );
    this.#fileLength = Math.max(this.#fileLength, position + length);
    return stretch;
  }
}
