import { dirname } from 'node:path';
import { codeOf, RangefetchError } from '../../errors.js';
import { printable } from '../../printable.js';
import { type Disk, type DiskFile, type FileInfo, isSameFile } from '../disk/disk.js';
import { hasLiveOwner, LockFile } from './lock-file.js';

/** Each attempt that fails needs another process to have come and gone within it. */
const MOST_ATTEMPTS = 100;

interface Lock {
  path: string;
  /** Absent if the kernel holds the lock. */
  file: LockFile | undefined;
}

/** A file that nobody else who uses this class can have open, in this process or another. */
export class LockedFile {
  readonly path: string;
  readonly file: DiskFile;
  /** As it was when the lock was taken. */
  readonly found: FileInfo;
  readonly #disk: Disk;
  readonly #lock: Lock;

  private constructor(disk: Disk, path: string, file: DiskFile, found: FileInfo, lock: Lock) {
    this.#disk = disk;
    this.path = path;
    this.file = file;
    this.found = found;
    this.#lock = lock;
  }

  /** Opens or makes the file and its folder. Undefined if someone else has it. */
  static async tryOpen(disk: Disk, path: string, lockPath: string): Promise<LockedFile | undefined> {
    for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
      const { file, isNew } = await openOrCreate(disk, path);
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
        if (!lockFile && !isNew) {
          if (await hasLiveOwner(disk, lockPath)) return undefined;
          await disk.remove(lockPath);
        }
        // Writing through a second hard link would change another file, perhaps the published one.
        if (found.kind !== 'file' || found.links > 1) {
          await disk.remove(path);
          continue;
        }
        locked = new LockedFile(disk, path, file, found, { path: lockPath, file: lockFile });
        return locked;
      } finally {
        if (!locked) await release(file, lockFile);
      }
    }
    throw new RangefetchError('DISK', `Cannot lock ${printable(path)}: it is another file each time it is looked at.`, {
      hint: 'Save somewhere else.',
    });
  }

  /** Whether the path still names this file, and the lock is still ours. */
  async isIntact(): Promise<boolean> {
    const named = await this.#disk.stat(this.path, 'no-follow');
    return isSameFile(this.found, named) && ((await this.#lock.file?.isHeld()) ?? true);
  }

  /** Whether an install that cannot see our kernel lock has taken the file with a lock file. */
  async isContested(): Promise<boolean> {
    return !this.#lock.file && hasLiveOwner(this.#disk, this.#lock.path);
  }

  close(): Promise<void> {
    return release(this.file, this.#lock.file);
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

async function openOrCreate(disk: Disk, path: string): Promise<{ file: DiskFile; isNew: boolean }> {
  try {
    return { file: await disk.open(path, 'exclusive'), isNew: true };
  } catch (error) {
    if (codeOf(error) === 'ENOENT') await disk.makeFolder(dirname(path));
    else if (codeOf(error) !== 'EEXIST') throw error;
    else if ((await disk.stat(path, 'no-follow'))?.kind === 'symlink') await disk.remove(path);
    return { file: await disk.open(path, 'create'), isNew: false };
  }
}

async function release(file: DiskFile, lockFile: LockFile | undefined): Promise<void> {
  try {
    await file.close();
  } finally {
    await lockFile?.release();
  }
}
