import assert from 'node:assert/strict';
import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import { assertIntact, Checkpoints, type Store } from './checkpoints.js';
import { readFully } from './disk.js';
import { diskError, failsTo } from './disk-error.js';
import { LockedFile } from './locked-file.js';
import { type WorkPaths, workPaths } from './names.js';
import { type Piece, PieceWriter } from './piece-writer.js';
import { renamePatiently } from './rename.js';
import { type ResumeState, readSidecar, type SidecarProblem } from './sidecar.js';
import { reserveSpace } from './space.js';

/** Smaller files are soon over, so they get a sidecar only if they last until a checkpoint. */
const PIECES_WORTH_A_SIDECAR = 8;

export interface PartialOptions {
  sync: boolean;
  preallocate: boolean;
  /** Told of a failure in the background, after which the partial is of no more use. */
  onError: (error: unknown) => void;
}

/** Told of pieces that are in the file, and whose buffers are free again. */
type OnWritten = (pieces: Piece[]) => void;

/** `NAME.partial`, locked, with its sidecar: from reserving it to giving it the real name. */
export class PartialFile {
  readonly destination: string;
  readonly #store: Store;
  readonly #paths: WorkPaths;
  readonly #locked: LockedFile;
  readonly #options: PartialOptions;
  #session: { state: ResumeState; checkpoints: Checkpoints; writer: PieceWriter } | undefined;
  #failure: unknown;
  #hasLeftovers: boolean;
  #isPublished = false;

  private constructor(
    store: Store,
    destination: string,
    paths: WorkPaths,
    locked: LockedFile,
    options: PartialOptions,
  ) {
    this.#store = store;
    this.destination = destination;
    this.#paths = paths;
    this.#locked = locked;
    this.#options = options;
    this.#hasLeftovers = locked.found.size > 0;
  }

  /** Undefined if another writer has it. */
  static async tryReserve(
    store: Store,
    destination: string,
    options: PartialOptions,
  ): Promise<PartialFile | undefined> {
    const paths = workPaths(destination);
    const locked = await LockedFile.tryOpen(store.disk, paths.partial, paths.lock).catch(
      failsTo('create', paths.partial),
    );
    return locked && new PartialFile(store, destination, paths, locked, options);
  }

  static async isReserved(store: Store, destination: string): Promise<boolean> {
    const partial = await PartialFile.tryReserve(store, destination, { sync: false, preallocate: false, onError() {} });
    await partial?.close();
    return partial === undefined;
  }

  get path(): string {
    return this.#paths.partial;
  }

  /** How long an earlier download left it. */
  get foundSize(): number {
    return this.#locked.found.size;
  }

  async readStored(): Promise<ResumeState | SidecarProblem> {
    const stored = await readSidecar(this.#store.disk, this.#paths.sidecar).catch(failsTo('read', this.#paths.sidecar));
    this.#hasLeftovers ||= stored !== 'missing';
    return stored;
  }

  /** Prepares for writing. Unless `state` holds pieces, whatever was in the file is dropped. */
  async begin(state: ResumeState, onWritten: OnWritten): Promise<void> {
    const { table } = state;
    const isResumed = table.heldBytes > 0;
    const isUsed = this.#hasLeftovers;
    this.#hasLeftovers = true;
    await this.#endSession();

    const checkpoints = new Checkpoints(this.#store, {
      locked: this.#locked,
      sidecarPath: this.#paths.sidecar,
      state,
      isResumed,
      sync: this.#options.sync,
      onError: (error) => this.#fail(error),
    });
    const writer = new PieceWriter(this.#locked.file, table.pieceSize, (pieces) => {
      for (const { index, data } of pieces) {
        assert(!table.has(index), `piece ${index} has two writers`);
        if (!this.#failure) table.add(index, crc32(data, state.seed));
        checkpoints.changed(index);
      }
      onWritten(pieces);
      return checkpoints.backlog();
    });
    this.#session = { state, checkpoints, writer };

    try {
      if (isUsed && !isResumed) await this.#store.disk.remove(this.#paths.sidecar);
      if (isUsed && (!isResumed || this.foundSize > table.size))
        await this.#locked.file.truncate(isResumed ? table.size : 0);
      if (table.size === Infinity || table.count <= 1) return;
      if (this.#options.preallocate)
        await reserveSpace(this.#store.disk, this.#locked.file, this.destination, table.size);
    } catch (error) {
      throw diskError(error, 'write', this.path);
    }
    if (table.count >= PIECES_WORTH_A_SIDECAR) await checkpoints.save();
  }

  /** Queues a piece. Returns something to wait for when the disk is behind. A failure goes to `onError`. */
  write(piece: Piece): Promise<void> | undefined {
    const { writer } = this.#active();
    const written = writer.write(piece).catch((error) => this.#fail(diskError(error, 'write', this.path)));
    return writer.isFull ? written : undefined;
  }

  /** Resolves when every queued piece is in the file. */
  async flush(): Promise<void> {
    await this.#active().writer.idle();
    if (this.#failure) throw this.#failure;
  }

  read(buffer: Buffer, position: number): Promise<Buffer> {
    return readFully(this.#locked.file, buffer, position).catch(failsTo('read', this.path));
  }

  forget(index: number): void {
    const { state, checkpoints } = this.#active();
    state.table.delete(index);
    checkpoints.changed(index);
  }

  /** Makes the whole file durable under the partial's name. */
  async seal(modified: Date | undefined, mode: number | undefined): Promise<void> {
    const { checkpoints } = this.#active();
    const { file } = this.#locked;
    await checkpoints.stop();
    if (this.#failure) throw this.#failure;
    // From here on, a stopped download needs no more bytes.
    if (checkpoints.hasSidecar) await checkpoints.save();
    try {
      if (mode !== undefined) await file.setMode(mode);
      if (modified) await file.setModified(modified);
      if (this.#options.sync) await this.#store.syncer.syncFile(this.#locked);
    } catch (error) {
      checkpoints.forgetUnsynced();
      throw diskError(error, 'sync', this.path);
    }
  }

  /** Gives the sealed file its real name. Without `replace`, returns false if `path` is taken. */
  async publish(path: string, replace: boolean): Promise<boolean> {
    const { disk, syncer } = this.#store;
    try {
      await assertIntact(this.#locked);
      if (!(await renamePatiently(disk, this.path, path, replace))) return false;
      this.#isPublished = true;
      if (this.#active().checkpoints.hasSidecar) await disk.remove(this.#paths.sidecar);
      if (this.#options.sync) await syncer.syncFolder(dirname(path));
      return true;
    } catch (error) {
      throw diskError(error, 'save', path);
    }
  }

  /** Unlocks it. What is worth resuming stays, unless told otherwise. Returns how many bytes this download saved so. */
  async close(progress: 'keep' | 'drop' = 'keep'): Promise<number> {
    // The failure that ended the download is the one to report. If this fails too, the sidecar stays as last saved.
    const kept = this.#isPublished ? 0 : await this.#saveOrRemove(progress).catch(() => 0);
    await this.#endSession().catch(() => {});
    await this.#locked.close().catch(() => {});
    return kept;
  }

  async #saveOrRemove(progress: 'keep' | 'drop'): Promise<number> {
    const { disk } = this.#store;
    const { checkpoints, writer, state } = this.#session ?? {};
    // Saved at once too, in case the process is not given the time to wait for a slow disk.
    if (checkpoints?.hasSidecar) checkpoints.save().catch(() => {});
    await Promise.all([writer?.idle(), checkpoints?.stop()]);

    if (!(await this.#locked.isIntact())) {
      if (!(await disk.stat(this.path, 'no-follow'))) await disk.remove(this.#paths.sidecar);
      return 0;
    }
    const hasProgress = state ? state.table.heldBytes > 0 && state.table.size < Infinity : this.foundSize > 0;
    if (hasProgress && progress === 'keep') {
      await checkpoints?.save();
      return state?.table.heldBytes ?? 0;
    }
    await disk.remove(this.#paths.sidecar);
    await disk.remove(this.path);
    return 0;
  }

  async #endSession(): Promise<void> {
    await this.#session?.writer.idle();
    await this.#session?.checkpoints.close();
    this.#session = undefined;
  }

  #active(): { state: ResumeState; checkpoints: Checkpoints; writer: PieceWriter } {
    assert(this.#session, 'the partial has not begun');
    return this.#session;
  }

  #fail(error: unknown): void {
    this.#failure ??= error;
    this.#options.onError(error);
  }
}
