import { basename, dirname, join } from 'node:path';
import { codeOf } from '../../api/errors.js';
import { type Disk, readAt, writeFully } from '../../storage/disk/disk.js';
import { diskError, failsTo, takenAway } from '../../storage/disk/disk-error.js';
import { isLocked, LockedFile } from '../../storage/locks/locked-file.js';
import { besidePartial, partialOf, stagingPaths, workPaths } from '../../storage/names.js';
import { removeAll } from '../../storage/walk.js';
import { tryParse } from '../../text/try-parse.js';
import type { Contents } from '../tree/contents.js';
import { Flusher } from './flusher.js';
import {
  MAGIC,
  type Manifest,
  manifestPath,
  readManifest,
  readSummary,
  type Summary,
  writeManifest,
} from './manifest.js';

const LONGEST_NOTE = 2048;

/**
 * A folder that is being built beside its name, from locking that name to taking it. `NAME.partial` is the lock, as for
 * a file, and holds the manifest until the folder has its name. Whoever finds it there finishes what is left to do.
 */
export class Staging {
  readonly path: string;
  /** Where the tree is built. */
  readonly root: string;
  readonly flusher: Flusher;
  readonly #disk: Disk;
  readonly #locked: LockedFile;
  readonly #aside: string;
  readonly #isSynced: boolean;
  /** Whether the lock's file holds the manifest of what has, or may have, the name. It must stay then. */
  #isCommitted = false;
  #isMarked = false;

  private constructor(disk: Disk, path: string, locked: LockedFile, isSynced: boolean) {
    this.#disk = disk;
    this.path = path;
    this.#locked = locked;
    this.#isSynced = isSynced;
    ({ root: this.root, aside: this.#aside } = stagingPaths(locked.path));
    this.flusher = new Flusher(disk, locked, isSynced);
  }

  /** Undefined if another writer has the name. */
  static async tryOpen(disk: Disk, path: string, isSynced: boolean): Promise<Staging | undefined> {
    const { partial, lock } = workPaths(path);
    const locked = await LockedFile.tryOpen(disk, partial, lock).catch(failsTo('create', partial));
    if (!locked) return undefined;
    const staging = new Staging(disk, path, locked, isSynced);
    try {
      const summary = locked.found.size > 0 ? await readSummary(locked.file, partial) : undefined;
      if (!summary || !(await hasTakenName(disk, path, summary))) {
        if (summary) await staging.#putBack();
        return staging;
      }
      await staging.finish(summary);
    } catch (error) {
      await locked.close();
      throw diskError(error, 'save', path);
    }
    await locked.close();
    return Staging.tryOpen(disk, path, isSynced);
  }

  /** The manifest of what has the name, also if its writer was stopped before it could put that in its place. */
  static async manifestOf(disk: Disk, path: string): Promise<Manifest | undefined> {
    const { partial } = workPaths(path);
    const pending = (await isStaging(disk, partial)) ? await readManifest(disk, partial) : undefined;
    const isCurrent = pending && (await hasTakenName(disk, path, pending.summary));
    return isCurrent ? pending : readManifest(disk, manifestPath(path));
  }

  /** To be called before anything is built. It shows the lock's file, and what lies beside it, to be ours. */
  async begin(archive: string): Promise<void> {
    if (this.#isMarked) return;
    this.#isMarked = true;
    try {
      await this.#disk.remove(workPaths(this.path).sidecar);
      await this.#locked.file.truncate(0);
      await writeFully(this.#locked.file, [MAGIC, Buffer.from(JSON.stringify({ archive }))], 0);
    } catch (error) {
      throw diskError(error, 'write', this.#locked.path);
    }
  }

  /** Makes the tree and its manifest durable. */
  async seal(known: Omit<Summary, 'inode'>, contents: Contents): Promise<Summary> {
    try {
      const info = await this.#disk.stat(this.root, 'no-follow');
      if (!info) throw takenAway(this.root);
      const summary = { ...known, inode: info.inode };
      await this.flusher.syncTree(this.root, contents);
      // First, since a manifest without its tree stands for one that has been renamed.
      await this.#syncParent();
      await writeManifest(this.#locked.file, summary, contents);
      await this.#syncLock();
      return summary;
    } catch (error) {
      throw diskError(error, 'sync', this.root);
    }
  }

  /** Gives the sealed tree its name. Without `replace`, returns false if that is taken. */
  async publish(replace: boolean): Promise<boolean> {
    const disk = this.#disk;
    try {
      if (!(await this.#locked.isIntact())) throw takenAway(this.#locked.path);
      this.#isCommitted = true;
      if (!replace) await disk.renameNoReplace(this.root, this.path);
      else if (!(await disk.tree.exchange(this.root, this.path))) {
        await disk.rename(this.path, this.#aside);
        await this.#syncParent();
        await disk.rename(this.root, this.path);
      }
      await this.#syncParent();
      return true;
    } catch (error) {
      if (replace || codeOf(error) !== 'EEXIST') throw diskError(error, 'save', this.path);
      this.#isCommitted = false;
      return false;
    }
  }

  /** Removes what the folder has replaced or has made needless, and puts its manifest in place. */
  async finish({ spent }: Summary): Promise<void> {
    const disk = this.#disk;
    const manifest = manifestPath(this.path);
    this.#isCommitted = true;
    try {
      // The rename may be that of a process which was killed before it could sync it.
      await this.#syncParent();
      await removeAll(disk, this.root);
      await removeAll(disk, this.#aside);
      for (const name of spent) await removeSpent(disk, join(dirname(this.path), basename(String(name))));
      // Once the manifest has left the lock's file, nothing leads the next run to what is left.
      await this.#syncParent();
      await disk.makeFolder(dirname(manifest));
      await disk.rename(this.#locked.path, manifest);
      if (this.#isSynced) await disk.syncFolder(dirname(manifest));
    } catch (error) {
      throw diskError(error, 'save', this.path);
    }
  }

  /** Drops what has been built. */
  async discard(): Promise<void> {
    if (this.#isCommitted) return;
    if ((await this.#locked.file.stat()).size > MAGIC.length) {
      await this.#locked.file.truncate(MAGIC.length);
      await this.#syncLock();
    }
    await removeAll(this.#disk, this.root);
  }

  /** Unlocks the name. What has been built stays, for the next run. */
  async [Symbol.asyncDispose](): Promise<void> {
    try {
      // After a failed sync, the kernel's cache may hold bytes that will never reach the disk.
      if (await this.flusher.hasFailed()) await this.discard();
      const isOurs = this.#isMarked || (await isStagingFile(this.#locked));
      const isNeeded = this.#isCommitted || !isOurs || (await this.#disk.stat(this.root, 'no-follow'));
      if (!isNeeded && (await this.#locked.isIntact())) await this.#disk.remove(this.#locked.path);
    } catch {
      // The failure that ended the work is the one to report.
    } finally {
      await this.#locked.close().catch(() => {});
    }
  }

  /** Undoes a replacement that was stopped between its two renames. */
  async #putBack(): Promise<void> {
    if (!(await this.#disk.stat(this.#aside, 'no-follow'))) return;
    if (await this.#disk.stat(this.path, 'no-follow')) await removeAll(this.#disk, this.#aside);
    else await this.#disk.rename(this.#aside, this.path);
  }

  async #syncLock(): Promise<void> {
    if (this.#isSynced) await this.#locked.file.sync('all');
  }

  async #syncParent(): Promise<void> {
    if (this.#isSynced) await this.#disk.syncFolder(dirname(this.path));
  }
}

/** Whether a partial is the lock of a folder. */
export async function isStaging(disk: Disk, partial: string): Promise<boolean> {
  const file = await disk.open(partial, 'read').catch(() => undefined);
  try {
    const start = Buffer.alloc(MAGIC.length);
    await file?.read(start, 0).catch(() => 0);
    return start.equals(MAGIC);
  } finally {
    await file?.close();
  }
}

/** The name of the archive that a folder is being built from. */
export async function archiveOf(disk: Disk, partial: string): Promise<string | undefined> {
  const note = await readAt(disk, partial, Buffer.alloc(LONGEST_NOTE), MAGIC.length).catch(() => '');
  return tryParse(() => JSON.parse(String(note)).archive);
}

/** Otherwise it is the partial of a file of the same name, which is left alone until something is built. */
async function isStagingFile({ file, found }: LockedFile): Promise<boolean> {
  const start = Buffer.alloc(MAGIC.length);
  return found.size === 0 || ((await file.read(start, 0)) > 0 && start.equals(MAGIC));
}

/** FAT gives a folder another inode when it is renamed. */
async function hasTakenName(disk: Disk, path: string, { inode }: Summary): Promise<boolean> {
  const named = await disk.stat(path, 'no-follow');
  const { root } = stagingPaths(workPaths(path).partial);
  return named !== undefined && (named.inode === inode || !(await disk.stat(root, 'no-follow')));
}

async function removeSpent(disk: Disk, path: string): Promise<void> {
  if (partialOf(path) === path) {
    const { lock, sidecar } = besidePartial(path);
    if (await isLocked(disk, path, lock)) return;
    await disk.remove(path);
    await disk.remove(sidecar);
  } else await disk.remove(path);
}
