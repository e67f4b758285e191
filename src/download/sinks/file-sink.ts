import { randomInt } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { Algorithm } from '../../integrity/checksum.js';
import { TrailingHash } from '../../integrity/trailing-hash.js';
import type { Disk } from '../../storage/disk/disk.js';
import { cutShort } from '../../storage/disk/disk-error.js';
import { checkPieces } from '../../storage/partial/check-pieces.js';
import type { PartialFile } from '../../storage/partial/partial-file.js';
import { PieceTable, pieceSizeFor, type Sample } from '../../storage/partial/piece-table.js';
import type { Piece } from '../../storage/partial/piece-writer.js';
import type { ResumeState } from '../../storage/partial/sidecar.js';
import { MiB } from '../../text/units.js';
import type { Cancellation } from '../cancellation.js';
import type { Opening } from '../requests/opener.js';
import { identityOf } from '../sameness/stored-pieces.js';
import type { BufferPool } from './buffer-pool.js';
import { supplyFromFile } from './file-supply.js';
import type { Reader } from './outlet.js';
import type { Sink } from './sink.js';

const READ_BACK = MiB;
/** For less, starting a thread takes about as long as it saves. */
const WORTH_A_THREAD = 256 * MiB;

interface Storage {
  disk: Disk;
  buffers: BufferPool;
  smallestPiece: number;
}

/** Writes pieces to the partial file and hashes behind them. A reader, if there is one, follows the hash. */
export class FileSink implements Sink {
  readonly window = Infinity;
  readonly horizon = Infinity;
  readonly buffers: BufferPool;
  table = new PieceTable(Infinity, 1);
  seed = 0;
  readonly #store: Storage;
  readonly #cancellation: Cancellation;
  readonly #partial: PartialFile;
  readonly #outlet: Reader | undefined;
  /** Pieces that wait for the disk. They are held as much as those in the table. */
  readonly #queued = new Map<number, Buffer>();
  #algorithm: Algorithm | undefined;
  #hash: TrailingHash | undefined;
  #readBuffer: Buffer | undefined;

  constructor(partial: PartialFile, store: Storage, cancellation: Cancellation, outlet: Reader | undefined) {
    this.#store = store;
    this.#cancellation = cancellation;
    this.buffers = store.buffers;
    this.#partial = partial;
    this.#outlet = outlet;
  }

  get hasFollower(): boolean {
    return this.#outlet !== undefined;
  }

  get canTakeBack(): boolean {
    return !this.#outlet?.hasGiven;
  }

  async restart(opening: Opening, algorithm: Algorithm | undefined): Promise<void> {
    const { size } = opening.version;
    const table = new PieceTable(size, pieceSizeFor(size, this.#store.smallestPiece));
    await this.#begin({ identity: identityOf(opening), seed: randomInt(2 ** 32), table }, algorithm);
    await this.#serveReader();
  }

  /** Takes over the pieces of an earlier download that still have their CRC. */
  async resume(state: ResumeState, algorithm: Algorithm | undefined): Promise<void> {
    await this.#begin(state, algorithm);
    for await (const { index, bytes } of checkPieces(this.#partial, state)) {
      this.#cancellation.signal.throwIfAborted();
      if (bytes) this.#hash?.offer(index * state.table.pieceSize, bytes);
      else this.#partial.session.forget(index);
    }
    await this.#serveReader();
  }

  put(index: number, data: Buffer): Promise<void> | undefined {
    this.#queued.set(index, data);
    return this.#partial.session.write({ index, data });
  }

  flush(): Promise<void> {
    return this.#partial.session.flush();
  }

  async forget(indexes: Iterable<number>): Promise<void> {
    await this.#stopFollowing();
    for (const index of indexes) this.#partial.session.forget(index);
    this.#startHash();
    if (this.canTakeBack) await this.#serveReader();
  }

  sampleOf(index: number): Sample | undefined {
    const data = this.#queued.get(index);
    const start = index * this.table.pieceSize;
    return data ? { start, end: start + data.length, crc: crc32(data, this.seed) } : this.table.sampleOf(index);
  }

  async digest(): Promise<string | undefined> {
    const digest = await this.#hash?.digest();
    // A failed background sync takes pieces away again.
    this.#cancellation.signal.throwIfAborted();
    return digest;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#hash?.stop();
    if (this.#readBuffer) this.buffers.give(this.#readBuffer);
  }

  async #begin(state: ResumeState, algorithm: Algorithm | undefined): Promise<void> {
    await this.#stopFollowing();
    await this.#partial.begin(state, (pieces) => this.#onWritten(pieces));
    this.table = state.table;
    this.seed = state.seed;
    this.#algorithm = algorithm;
    // What a resumed file holds is hashed here, from the read that checks it, and the rest has to join that hash.
    const { size, heldBytes } = state.table;
    const wantsThread = size >= WORTH_A_THREAD && size < Infinity && heldBytes === 0;
    this.#startHash(wantsThread ? await this.#partial.localDescriptor() : undefined);
  }

  async #stopFollowing(): Promise<void> {
    const stopping = this.#hash?.stop();
    this.#hash = undefined;
    await Promise.all([this.#outlet?.disconnect(), stopping]);
  }

  #startHash(fd?: number): void {
    const { session } = this.#partial;
    const prefix = { length: () => this.table.prefixBytes, read: (offset: number) => this.#readBack(offset), fd };
    this.#hash = new TrailingHash(this.#algorithm, prefix, (offset) => {
      session.hashed(offset);
      this.#outlet?.notify();
    });
  }

  async #serveReader(): Promise<void> {
    const ready = (): number => this.#hash?.offset ?? 0;
    this.#outlet?.connect(await supplyFromFile(this.#store.disk, this.#partial.path, this.table, ready));
  }

  #onWritten(pieces: Piece[]): void {
    for (const { index, data } of pieces) {
      this.#queued.delete(index);
      this.#hash?.offer(index * this.table.pieceSize, data);
      this.buffers.give(data);
    }
    this.#hash?.follow().catch((error) => this.#cancellation.fail(error));
  }

  async #readBack(offset: number): Promise<Buffer> {
    this.#cancellation.signal.throwIfAborted();
    this.#readBuffer ??= this.buffers.take(READ_BACK);
    const wanted = this.#readBuffer.subarray(0, this.table.prefixBytes - offset);
    const bytes = await this.#partial.read(wanted, offset);
    if (bytes.length < wanted.length) throw cutShort(this.#partial.path);
    return bytes;
  }
}
