import { dirname } from 'node:path';
import pLimit from 'p-limit';
import { Grouped } from '../async/grouped.js';
import type { Disk } from './disk/disk.js';
import type { LockedFile } from './locks/locked-file.js';

/** Syncing the whole filesystem also waits for other programs' data, so it must save enough syncs to pay. */
const SMALLEST_GROUP = 4;

/** Makes files and renames durable. Downloads that finish close together share the cost. */
export class Syncer {
  readonly #disk: Disk;
  readonly #files = new Map<number, Grouped<LockedFile>>();
  readonly #folders: Grouped<string>;
  /** A sync can hold one of Node's four I/O threads for long. The others must stay free for writing. */
  readonly #background = pLimit(1);

  constructor(disk: Disk) {
    this.#disk = disk;
    this.#folders = new Grouped(async (folders) => {
      await allSettledOrThrow([...new Set(folders)].map((folder) => disk.syncFolder(folder)));
    });
  }

  syncFile(locked: LockedFile): Promise<void> {
    const { device } = locked.found;
    const group = this.#files.get(device) ?? new Grouped<LockedFile>((files) => this.#syncAll(files));
    this.#files.set(device, group);
    return group.add(locked);
  }

  syncFolder(folder: string): Promise<void> {
    return this.#folders.add(folder);
  }

  /** Runs the sync of a file that is still being written, when no other is running. */
  inBackground(sync: () => Promise<void>): Promise<void> {
    return this.#background(sync);
  }

  async #syncAll(group: LockedFile[]): Promise<void> {
    const files = group.map(({ file }) => file);
    const folder = dirname((group[0] as LockedFile).path);
    if (files.length >= SMALLEST_GROUP && (await this.#disk.syncTogether(files, folder))) return;
    await allSettledOrThrow(files.map((file) => file.sync('all')));
  }
}

/** Unlike `Promise.all`, it leaves nothing running on a descriptor that the caller is about to close. */
async function allSettledOrThrow(operations: Promise<void>[]): Promise<void> {
  for (const result of await Promise.allSettled(operations)) if (result.status === 'rejected') throw result.reason;
}
