import { dirname } from 'node:path';
import type { Disk } from '../../storage/disk/disk.js';
import type { LockedFile } from '../../storage/locks/locked-file.js';
import { KiB, MiB } from '../../text/units.js';
import type { Contents, Item } from '../tree/contents.js';
import { InFlight } from '../tree/in-flight.js';
import { inside } from '../tree/leftovers.js';

/** Syncing the whole filesystem also waits for other programs' data, so it must save enough syncs to pay. */
const FEWEST_TOGETHER = 32;
const SYNCS_AT_ONCE = 4;
const BACKGROUND_STEP = 32 * MiB;
/** However short a write is, the disk has a block and an inode to store for it. */
const LEAST_WRITE = 16 * KiB;

/** Makes a tree durable. The disk starts on that while the tree is built, so that little is left at the end. */
export class Flusher {
  readonly #disk: Disk;
  /** It was opened before any of the tree was written, and so hears of every failure to write that. */
  readonly #witness: LockedFile;
  readonly #isOn: boolean;
  #unsynced = 0;
  #running: Promise<unknown> | undefined;
  #failure: unknown;

  constructor(disk: Disk, witness: LockedFile, isOn: boolean) {
    this.#disk = disk;
    this.#witness = witness;
    this.#isOn = isOn;
  }

  wrote(bytes: number): void {
    this.#unsynced += Math.max(bytes, LEAST_WRITE);
    if (!this.#isOn || this.#running || this.#unsynced < BACKGROUND_STEP) return;
    this.#unsynced = 0;
    this.#running = this.#syncTogether()
      .catch((error: unknown) => {
        this.#failure ??= error;
      })
      .then(() => {
        this.#running = undefined;
      });
  }

  async syncTree(root: string, contents: Contents): Promise<void> {
    if (!this.#isOn) return;
    try {
      if (contents.count < FEWEST_TOGETHER || !(await this.#syncTogether())) await this.#syncEach(root, contents);
    } catch (error) {
      this.#failure ??= error;
    }
    if (await this.hasFailed()) throw this.#failure;
  }

  async hasFailed(): Promise<boolean> {
    await this.#running;
    return this.#failure !== undefined;
  }

  #syncTogether(): Promise<boolean> {
    return this.#disk.syncTogether([this.#witness.file], dirname(this.#witness.path));
  }

  async #syncEach(root: string, contents: Contents): Promise<void> {
    await using syncs = new InFlight(SYNCS_AT_ONCE);
    for (const item of contents) await syncs.add(this.#sync(inside(root, item[1]), item[0]));
    await syncs.drain();
  }

  async #sync(path: string, kind: Item[0]): Promise<void> {
    if (kind === 'folder') await this.#disk.syncFolder(path);
    if (kind !== 'file') return;
    const file = await this.#disk.open(path, 'existing');
    try {
      await file.sync('all');
    } finally {
      await file.close();
    }
  }
}
