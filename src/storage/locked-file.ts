import { dirname } from 'node:path';
import { codeOf } from '../errors.js';
import { type Disk, type DiskFile, type FileInfo, isSameFile } from './disk.js';
import { hasLiveOwner, LockFile } from './lock-file.js';

/** A file that nobody else who uses this class can have open, in this process or another. */
export class LockedFile {
  readonly path: string;
  readonly file: DiskFile;
  /** As it was when the lock was taken. */
  readonly found: FileInfo;
  readonly #disk: Disk;
  readonly #lockFile: LockFile | undefined;

  private constructor(disk: Disk, path: string, file: DiskFile, found: FileInfo, lockFile: LockFile | undefined) {
    this.#disk = disk;
    this.path = path;
    this.file = file;
    this.found = found;
    this.#lockFile = lockFile;
  }

  /** Opens or makes the file and its folder. Undefined if someone else has it. */
  static async tryOpen(disk: Disk, path: string, lockPath: string): Promise<LockedFile | undefined> {
    for (;;) {
      const file = await openOrCreate(disk, path);
      let lockFile: LockFile | undefined;
      let locked: LockedFile | undefined;
      try {
        const kernelLock = await file.tryLock();
        if (kernelLock === 'unsupported') lockFile = await LockFile.tryAcquire(disk, lockPath);
        if (kernelLock !== 'locked' && !lockFile) return undefined;

        // The last owner may have renamed or removed the file between our opening and our locking it.
        const [found, named] = await Promise.all([file.stat(), disk.stat(path, 'no-follow')]);
        if (!isSameFile(found, named)) continue;
        // An install without kernel locks may be at work here.
        if (!lockFile && found.size > 0) {
          if (await hasLiveOwner(disk, lockPath)) return undefined;
          await disk.remove(lockPath);
        }
        // Writing through a second hard link would change another file, perhaps the published one.
        if (found.kind !== 'file' || found.links > 1) {
          await disk.remove(path);
          continue;
        }
        locked = new LockedFile(disk, path, file, found, lockFile);
        return locked;
      } finally {
        if (!locked) await release(file, lockFile);
      }
    }
  }

  /** Whether the path still names this file, and the lock is still ours. */
  async isIntact(): Promise<boolean> {
    const named = await this.#disk.stat(this.path, 'no-follow');
    return isSameFile(this.found, named) && ((await this.#lockFile?.isHeld()) ?? true);
  }

  close(): Promise<void> {
    return release(this.file, this.#lockFile);
  }
}

/** Whether someone has the file through `LockedFile` just now. It makes and changes nothing. */
export async function isLocked(disk: Disk, path: string, lockPath: string): Promise<boolean> {
  const file = await disk.open(path, 'read').catch(() => undefined);
  try {
    return (await file?.tryLock().catch(() => undefined)) === 'busy' || (await hasLiveOwner(disk, lockPath));
  } finally {
    await file?.close();
  }
}

async function openOrCreate(disk: Disk, path: string): Promise<DiskFile> {
  try {
    return await disk.open(path, 'create');
  } catch (error) {
    if (codeOf(error) === 'ENOENT') await disk.makeFolder(dirname(path));
    else if ((await disk.stat(path, 'no-follow'))?.kind === 'symlink') await disk.remove(path);
    else throw error;
    return disk.open(path, 'create');
  }
}

async function release(file: DiskFile, lockFile: LockFile | undefined): Promise<void> {
  try {
    await file.close();
  } finally {
    await lockFile?.release();
  }
}
