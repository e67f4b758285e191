import assert from 'node:assert/strict';
import { crc32 } from 'node:zlib';
import { diskError } from '../disk/disk-error.js';
import { CacheTrimmer } from './cache-trimmer.js';
import { Checkpoints, type Store, type Subject } from './checkpoints.js';
import { type Finish, makeDurable } from './durable.js';
import type { PieceTable } from './piece-table.js';
import { type Piece, PieceWriter } from './piece-writer.js';

/** Smaller files are soon over, so they get a sidecar only if they last until a checkpoint. */
const PIECES_WORTH_A_SIDECAR = 8;

/** Told of pieces that are in the file, and whose buffers are free again. */
export type OnWritten = (pieces: Piece[]) => void;

/** The writing of one version of a file into a partial. */
export class Session {
  readonly table: PieceTable;
  readonly #store: Store;
  readonly #subject: Subject;
  readonly #checkpoints: Checkpoints;
  readonly #writer: PieceWriter;
  readonly #trimmer: CacheTrimmer;
  #failure: unknown;

  constructor(store: Store, subject: Subject, onWritten: OnWritten) {
    this.table = subject.state.table;
    this.#store = store;
    this.#subject = subject;
    this.#checkpoints = new Checkpoints(store, { ...subject, onError: (error) => this.#fail(error) });
    this.#trimmer = new CacheTrimmer(subject.locked.file);
    this.#writer = new PieceWriter(subject.locked, this.table.pieceSize, {
      onWritten: (pieces) => {
        for (const piece of pieces) this.#record(piece);
        onWritten(pieces);
        return this.#checkpoints.backlog();
      },
      onError: (error) => this.#fail(diskError(error, 'write', subject.locked.path)),
    });
  }

  get hasSidecar(): boolean {
    return this.#checkpoints.hasSidecar;
  }

  /** To be called once the file has the length that it starts with. */
  async start(): Promise<void> {
    if (this.table.count > 1) {
      await this.#writer.assertNotCut();
      await this.#subject.locked.file.setSparse?.(true);
    }
    // Written whole now, the sidecar needs no more room when the disk is full.
    if (this.table.count >= PIECES_WORTH_A_SIDECAR) await this.#checkpoints.save();
  }

  /** Queues a piece. Returns something to wait for when the disk is behind. A failure goes to `onError`. */
  write(piece: Piece): Promise<void> | undefined {
    return this.#writer.write(piece);
  }

  /** Resolves when every queued piece is in the file. */
  async flush(): Promise<void> {
    await this.#writer.idle();
    if (this.#failure) throw this.#failure;
  }

  /** The bytes before `offset` will not be read again for the hash. */
  hashed(offset: number): void {
    this.#trimmer.passed(offset, this.table.size);
  }

  forget(index: number): void {
    this.table.delete(index);
    this.#checkpoints.changed(index);
  }

  /** Makes the whole file durable under the partial's name. */
  async seal(finish: Finish): Promise<void> {
    const { locked, sync } = this.#subject;
    await this.#checkpoints.stop();
    if (this.#failure) throw this.#failure;
    // From here on, a stopped download needs no more bytes.
    if (this.hasSidecar || this.table.count >= PIECES_WORTH_A_SIDECAR) await this.#checkpoints.save();
    try {
      // Windows will not mount a disk image that is marked as sparse.
      if (this.table.count > 1) await locked.file.setSparse?.(false);
      await makeDurable(locked, finish, sync ? this.#store.syncer : undefined);
      if (this.table.count > 1) await this.#writer.assertNotCut();
    } catch (error) {
      this.#checkpoints.forgetUnsynced();
      throw diskError(error, 'sync', locked.path);
    }
  }

  /** Lets queued writes end, and stops the background work. */
  async stop(): Promise<void> {
    // Saved at once, in case the process is not given the time to wait for a slow disk.
    if (this.hasSidecar) this.save().catch(() => {});
    await Promise.all([this.#writer.idle(), this.#checkpoints.stop()]);
  }

  save(): Promise<void> {
    return this.#checkpoints.save();
  }

  async close(): Promise<void> {
    await this.#writer.idle();
    await this.#trimmer.idle();
    await this.#checkpoints.close();
  }

  #record({ index, data }: Piece): void {
    assert(!this.table.has(index), `piece ${index} has two writers`);
    // A sync that has failed may have lost this piece too.
    if (this.#failure) return;
    this.table.add(index, crc32(data, this.#subject.state.seed));
    this.#checkpoints.written(index);
  }

  #fail(error: unknown): void {
    this.#failure ??= error;
    this.#subject.onError(error);
  }
}
