import assert from 'node:assert/strict';
import { dirname } from 'node:path';
import type { Aborter } from '../../async/abort.js';
import { type DiskFile, readFully } from '../disk/disk.js';
import { diskError, failsTo } from '../disk/disk-error.js';
import { LockedFile } from '../locks/locked-file.js';
import { type WorkPaths, workPaths } from '../names.js';
import type { Store } from './checkpoints.js';
import { type Finish, makeDurable } from './durable.js';
import type { PieceTable } from './piece-table.js';
import { renamePatiently } from './rename.js';
import { type OnWritten, Session } from './session.js';
import { type ResumeState, readSidecar, type SidecarProblem } from './sidecar.js';
import { reserveSpace } from './space.js';

interface PartialOptions {
  sync: boolean;
  preallocate: boolean;
  /** Told of a failure in the background, after which the partial is of no more use. */
  onError: (error: unknown) => void;
}

/** `NAME.partial`, locked, with its sidecar: from reserving it to giving it the real name. */
export class PartialFile {
  readonly destination: string;
  readonly #store: Store;
  readonly #paths: WorkPaths;
  readonly #locked: LockedFile;
  readonly #options: PartialOptions;
  #session: Session | undefined;
  /** The table of the sidecar that was found. */
  #stored: PieceTable | undefined;
  #reading: Promise<ResumeState | SidecarProblem> | undefined;
  #hasLeftovers: boolean;
  #isPublished = false;

  private constructor(store: Store, destination: string, locked: LockedFile, options: PartialOptions) {
    this.#store = store;
    this.destination = destination;
    this.#paths = workPaths(destination);
    this.#locked = locked;
    this.#options = options;
    this.#hasLeftovers = locked.found.size > 0;
  }

  /** Undefined if another writer has it. */
  static tryReserve(store: Store, destination: string, options: PartialOptions): Promise<PartialFile | undefined> {
    const paths = workPaths(destination);
    return LockedFile.tryOpen(store.disk, paths.partial, paths.lock).then(
      (locked) => locked && new PartialFile(store, destination, locked, options),
      failsTo('create', paths.partial),
    );
  }

  /** Removes the files beside `destination` that hold no progress. Returns false if a writer is at work there. */
  static async tidy(store: Store, destination: string): Promise<boolean> {
    const partial = await PartialFile.tryReserve(store, destination, { sync: false, preallocate: false, onError() {} });
    await partial?.close();
    return partial !== undefined;
  }

  get path(): string {
    return this.#paths.partial;
  }

  /** How long an earlier download left it. */
  get foundSize(): number {
    return this.#locked.found.size;
  }

  /** The file keeps it when it gets its real name. */
  get inode(): number {
    return this.#locked.found.inode;
  }

  get session(): Session {
    assert(this.#session, 'the partial has not begun');
    return this.#session;
  }

  /** What the sidecar that was found says. It is read once. */
  readStored(): Promise<ResumeState | SidecarProblem> {
    this.#reading ??= this.#readSidecar();
    return this.#reading;
  }

  /** Whether a sidecar says that some of the file is there, but not all. */
  async isPartWay(): Promise<boolean> {
    const stored = await this.readStored();
    return typeof stored !== 'string' && stored.table.heldBytes > 0 && stored.table.heldBytes < stored.table.size;
  }

  read(buffer: Buffer, position: number): Promise<Buffer> {
    return readFully(this.#locked.file, buffer, position).catch(failsTo('read', this.path));
  }

  async localDescriptor(): Promise<number | undefined> {
    return this.#locked.file.localDescriptor?.();
  }

  /** Starts a session. Unless `state` holds pieces, whatever was in the file is dropped. */
  async begin(state: ResumeState, onWritten: OnWritten): Promise<void> {
    const { table } = state;
    const { disk } = this.#store;
    const { sync, preallocate, onError } = this.#options;
    const locked = this.#locked;
    const isResumed = table.heldBytes > 0;
    const isStored = isResumed && table === this.#stored;
    const sidecarPath = this.#paths.sidecar;
    try {
      await this.#endSession();
      this.#session = new Session(this.#store, { locked, sidecarPath, state, isStored, sync, onError }, onWritten);
      if (isResumed) {
        if (!isStored) await disk.remove(sidecarPath);
        if (this.foundSize > table.size) await locked.file.truncate(table.size);
      } else if (this.#hasLeftovers) {
        await this.#dropLeftovers();
      }
      this.#hasLeftovers = true;
      if (preallocate && table.count > 1 && table.size < Infinity)
        await reserveSpace(disk, locked.file, this.destination, table.size);
      await this.#session.start();
    } catch (error) {
      throw diskError(error, 'write', this.path);
    }
  }

  /** For a file that is all at hand, and so needs no session and no sidecar. What was in the partial is dropped. */
  async overwrite(write: (file: DiskFile) => Promise<void>): Promise<void> {
    try {
      if (this.#hasLeftovers) await this.#dropLeftovers();
      this.#hasLeftovers = true;
      await write(this.#locked.file);
    } catch (error) {
      throw diskError(error, 'write', this.path);
    }
  }

  /** Makes the whole file durable under the partial's name. */
  seal(finish: Finish): Promise<void> {
    if (this.#session) return this.#session.seal(finish);
    const syncer = this.#options.sync ? this.#store.syncer : undefined;
    return makeDurable(this.#locked, finish, syncer).catch(failsTo('sync', this.path));
  }

  /** Gives the sealed file its real name. Without `replace`, returns false if `path` is taken. */
  async publish(path: string, replace: boolean, signal: Aborter): Promise<boolean> {
    const { disk, syncer } = this.#store;
    try {
      if (!(await renamePatiently(disk, this.#locked, path, { replace, signal }))) return false;
      this.#isPublished = true;
      // The file is whole, so a sidecar that will not go is no reason to fail, nor to leave the rename unsynced.
      if (this.#session?.hasSidecar) await disk.remove(this.#paths.sidecar).catch(() => {});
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

  async #readSidecar(): Promise<ResumeState | SidecarProblem> {
    const stored = await readSidecar(this.#store.disk, this.#paths.sidecar).catch(failsTo('read', this.#paths.sidecar));
    this.#hasLeftovers ||= stored !== 'missing';
    if (typeof stored !== 'string') this.#stored = stored.table;
    return stored;
  }

  async #dropLeftovers(): Promise<void> {
    await this.#store.disk.remove(this.#paths.sidecar);
    await this.#locked.file.truncate(0);
  }

  async #saveOrRemove(progress: 'keep' | 'drop'): Promise<number> {
    const { disk } = this.#store;
    const session = this.#session;
    await session?.stop();
    if (!(await this.#locked.isIntact())) {
      if (!(await disk.stat(this.path, 'no-follow'))) await disk.remove(this.#paths.sidecar);
      return 0;
    }
    const hasProgress = session ? session.table.heldBytes > 0 && session.table.size < Infinity : this.foundSize > 0;
    if (hasProgress && progress === 'keep') {
      await session?.save();
      return session?.table.heldBytes ?? 0;
    }
    await disk.remove(this.#paths.sidecar);
    await disk.remove(this.path);
    return 0;
  }

  async #endSession(): Promise<void> {
    const session = this.#session;
    this.#session = undefined;
    await session?.close();
  }
}
