import { dirname } from 'node:path';
import { Grouped } from '../../async/grouped.js';
import { MiB } from '../../text/units.js';
import type { Disk } from '../disk/disk.js';
import { diskError, takenAway } from '../disk/disk-error.js';
import type { LockedFile } from '../locks/locked-file.js';
import type { Syncer } from '../syncer.js';
import { type ResumeState, SidecarWriter } from './sidecar.js';

const SYNC_AFTER_BYTES = 16 * MiB;
const SYNC_EVERY_CHECKPOINTS = 5;
/** Writing waits while this much is not yet on the disk. It bounds what a power cut loses, the last fsync and the cache. */
const MOST_UNSYNCED = 128 * MiB;

export interface Store {
  disk: Disk;
  syncer: Syncer;
  /** Milliseconds between saves of the sidecar. */
  checkpointInterval: number;
}

export interface Subject {
  locked: LockedFile;
  sidecarPath: string;
  state: ResumeState;
  /** Whether the sidecar on disk is the one that `state` was read from. */
  isStored: boolean;
  sync: boolean;
  onError: (error: unknown) => void;
}

/** Keeps the progress of a partial safe while it is written: saves the sidecar often, and syncs in the background. */
export class Checkpoints {
  readonly #store: Store;
  readonly #subject: Subject;
  readonly #saves = new Grouped<void>(() => this.#save());
  #sidecar: SidecarWriter | undefined;
  #dirty: { first: number; last: number } | undefined;
  #unsynced: number[];
  #timer: NodeJS.Timeout | undefined;
  #sinceSync = 0;
  #syncing: Promise<void> | undefined;
  #hasSyncBegun = false;
  #isSidecarDurable = false;
  #isStopped = false;

  constructor(store: Store, subject: Subject) {
    this.#store = store;
    this.#subject = subject;
    this.#unsynced = subject.sync ? [...subject.state.table.held()] : [];
  }

  /** Whether a sidecar for this partial is on the disk. */
  get hasSidecar(): boolean {
    return this.#subject.isStored || this.#sidecar !== undefined;
  }

  written(index: number): void {
    if (this.#subject.sync) this.#unsynced.push(index);
    if (this.#unsyncedBytes() >= SYNC_AFTER_BYTES) this.#startSync();
    this.changed(index);
  }

  /** The entry of a piece in the table is to be saved. */
  changed(index: number): void {
    const { first = index, last = index } = this.#dirty ?? {};
    this.#dirty = { first: Math.min(index, first), last: Math.max(index, last) };
    if (!this.#isStopped) this.#timer ??= setInterval(() => this.#onInterval(), this.#store.checkpointInterval);
  }

  /** Something to wait for if the disk is too far behind. */
  backlog(): Promise<void> | undefined {
    return this.#unsyncedBytes() >= MOST_UNSYNCED ? this.#syncing : undefined;
  }

  save(): Promise<void> {
    return this.#saves.add();
  }

  /**
   * After a failed sync the kernel may still serve the lost bytes from its cache, and would report the next sync as a
   * success. So they are forgotten, and fetched and written again.
   */
  forgetUnsynced(): void {
    for (const index of this.#unsynced.splice(0)) this.#subject.state.table.delete(index);
    this.#dirty = { first: 0, last: this.#subject.state.table.count - 1 };
  }

  /** Ends all background work. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    clearInterval(this.#timer);
    // A sync that is still waiting behind those of other files will find that it is not wanted.
    if (this.#hasSyncBegun) await this.#syncing;
    await this.#saves.idle();
  }

  async close(): Promise<void> {
    await this.stop();
    await this.#sidecar?.close();
  }

  #onInterval(): void {
    if (this.#dirty) this.save().catch(this.#subject.onError);
    if (++this.#sinceSync >= SYNC_EVERY_CHECKPOINTS && this.#unsynced.length > 0) this.#startSync();
  }

  async #save(): Promise<void> {
    const { locked, sidecarPath, state, isStored } = this.#subject;
    const dirty = this.#dirty;
    this.#dirty = undefined;
    try {
      if (!(await locked.isIntact()) || (await locked.isContested())) throw takenAway(locked.path);
      if (state.table.size === Infinity) return;
      if (!this.#sidecar) this.#sidecar = await SidecarWriter.open(this.#store.disk, sidecarPath, state, isStored);
      else if (dirty) await this.#sidecar.update(dirty.first, dirty.last);
    } catch (error) {
      this.#dirty = { first: 0, last: state.table.count - 1 };
      throw diskError(error, 'write', sidecarPath);
    }
  }

  #startSync(): void {
    if (this.#isStopped) return;
    this.#syncing ??= this.#sync()
      .catch((error) => {
        this.#isStopped = true;
        this.#subject.onError(diskError(error, 'sync', this.#subject.locked.path));
      })
      .finally(() => {
        this.#syncing = undefined;
        this.#hasSyncBegun = false;
      });
  }

  async #sync(): Promise<void> {
    const { file, path } = this.#subject.locked;
    await this.#store.syncer.inBackground(async () => {
      if (this.#isStopped) return;
      this.#hasSyncBegun = true;
      const covered = this.#unsynced.length;
      try {
        await file.sync('data');
      } catch (error) {
        this.forgetUnsynced();
        throw error;
      }
      this.#unsynced.splice(0, covered);
      if (this.#sinceSync < SYNC_EVERY_CHECKPOINTS || !this.#sidecar || this.#isStopped) return;
      this.#sinceSync = 0;
      await this.#sidecar.sync();
      if (!this.#isSidecarDurable) await this.#store.syncer.syncFolder(dirname(path));
      this.#isSidecarDurable = true;
    });
  }

  #unsyncedBytes(): number {
    return this.#unsynced.length * this.#subject.state.table.pieceSize;
  }
}
