import { hash, randomInt } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { type Algorithm, formatChecksum } from '../../integrity/checksum.js';
import { TrailingHash } from '../../integrity/trailing-hash.js';
import { cutShort } from '../../storage/disk/disk-error.js';
import { checkPieces } from '../../storage/partial/check-pieces.js';
import type { PartialFile } from '../../storage/partial/partial-file.js';
import { PieceTable, pieceSizeFor } from '../../storage/partial/piece-table.js';
import type { Piece } from '../../storage/partial/piece-writer.js';
import type { Identity, ResumeState } from '../../storage/partial/sidecar.js';
import { MiB } from '../../units.js';
import type { Job } from '../job.js';
import type { Opening } from '../requests/open.js';
import type { BufferPool } from './buffer-pool.js';
import { supplyFromFile } from './file-supply.js';
import type { Outlet } from './outlet.js';
import type { Sample, Sink } from './sink.js';

const READ_BACK = MiB;

/** Writes pieces to the partial file and hashes behind them. A reader, if there is one, follows the hash. */
export class FileSink implements Sink {
  readonly window = Infinity;
  readonly horizon = Infinity;
  readonly buffers: BufferPool;
  table = new PieceTable(0, 1);
  seed = 0;
  readonly #job: Job;
  readonly #partial: PartialFile;
  readonly #outlet: Outlet | undefined;
  /** Pieces that wait for the disk. They are held as much as those in the table. */
  readonly #queued = new Map<number, Buffer>();
  #algorithm: Algorithm | undefined;
  #hash: TrailingHash | undefined;
  #readBuffer: Buffer | undefined;

  constructor(job: Job, partial: PartialFile, outlet: Outlet | undefined) {
    this.#job = job;
    this.buffers = job.runtime.buffers;
    this.#partial = partial;
    this.#outlet = outlet;
  }

  get canTakeBack(): boolean {
    return !this.#outlet?.hasGiven;
  }

  async restart(opening: Opening, algorithm: Algorithm | undefined): Promise<void> {
    const { size } = opening.version;
    const table = new PieceTable(size, pieceSizeFor(size, this.#job.runtime.smallestPiece));
    await this.#begin({ identity: identityOf(opening), seed: randomInt(2 ** 32), table }, algorithm);
    await this.#serveReader();
  }

  /** Takes over the pieces of an earlier download that still have their CRC. */
  async resume(state: ResumeState, algorithm: Algorithm | undefined): Promise<void> {
    await this.#begin(state, algorithm);
    for await (const { index, bytes } of checkPieces(this.#partial, state)) {
      this.#job.throwIfFailed();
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
    await this.#serveReader();
  }

  sampleOf(index: number): Sample | undefined {
    const data = this.#queued.get(index);
    const start = index * this.table.pieceSize;
    return data ? { start, end: start + data.length, crc: crc32(data, this.seed) } : this.table.sampleOf(index);
  }

  async digest(): Promise<string | undefined> {
    const digest = await this.#hash?.digest();
    // A failed background sync takes pieces away again.
    this.#job.throwIfFailed();
    return digest;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#hash?.stop();
    if (this.#readBuffer) this.buffers.give(this.#readBuffer);
  }

  async #begin(state: ResumeState, algorithm: Algorithm | undefined): Promise<void> {
    await this.#stopFollowing();
    await this.#partial.begin(state, (pieces) => this.#onWritten(pieces));
    this.table = this.#job.report.table = state.table;
    this.seed = state.seed;
    this.#algorithm = algorithm;
    this.#startHash();
  }

  async #stopFollowing(): Promise<void> {
    const stopping = this.#hash?.stop();
    this.#hash = undefined;
    await Promise.all([this.#outlet?.connect(), stopping]);
  }

  #startHash(): void {
    const prefix = { length: () => this.table.prefixBytes, read: (offset: number) => this.#readBack(offset) };
    this.#hash = new TrailingHash(this.#algorithm, prefix, () => this.#outlet?.notify());
  }

  async #serveReader(): Promise<void> {
    const ready = (): number => this.#hash?.offset ?? 0;
    await this.#outlet?.connect(await supplyFromFile(this.#job.runtime.disk, this.#partial.path, this.table, ready));
  }

  #onWritten(pieces: Piece[]): void {
    for (const { index, data } of pieces) {
      this.#queued.delete(index);
      this.#hash?.offer(index * this.table.pieceSize, data);
      this.buffers.give(data);
    }
    this.#hash?.follow().catch((error) => this.#job.fail(error));
  }

  async #readBack(offset: number): Promise<Buffer> {
    this.#job.throwIfFailed();
    this.#readBuffer ??= this.buffers.take(READ_BACK);
    const wanted = this.#readBuffer.subarray(0, this.table.prefixBytes - offset);
    const bytes = await this.#partial.read(wanted, offset);
    if (bytes.length < wanted.length) throw cutShort(this.#partial.path);
    return bytes;
  }
}

export function identityOf({ address, version, digest }: Opening): Identity {
  const { etag, modified, encoding, type } = version;
  return { source: fingerprint(address.url), etag, modified, encoding, type, digest: digest && formatChecksum(digest) };
}

/** Stands for a URL without giving away its secrets. */
export function fingerprint({ origin, pathname, search }: URL): string {
  return hash('sha256', origin + pathname + search);
}
