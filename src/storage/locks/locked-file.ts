import { dirname } from 'node:path';
import { codeOf, RangefetchError } from '../../api/errors.js';
import { printable } from '../../text/printable.js';
import { type Disk, type DiskFile, type FileInfo, isSameFile } from '../disk/disk.js';
import { unless } from '../disk/unsupported.js';
import { hasLiveOwner, LockFile } from './lock-file.js';

/** Each attempt that fails needs another process to have come and gone within it. */
const MOST_ATTEMPTS = 100;

/** Whether the last file that was opened on a disk could have a kernel lock. Only an open file can tell. */
const hadKernelLocks = new WeakMap<Disk, boolean>();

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
      // NFS says ESTALE of an open file that another machine has removed.
      const locked = await LockedFile.#attempt(disk, path, lockPath).catch(unless('ESTALE'));
      if (locked) return locked === 'busy' ? undefined : locked;
    }
    throw new RangefetchError('DISK', `Cannot lock ${printable(path)}: it is another file each time it is looked at.`, {
      hint: 'Save somewhere else.',
    });
  }

  /** Undefined if the path has come to name another file. */
  static async #attempt(disk: Disk, path: string, lockPath: string): Promise<LockedFile | 'busy' | undefined> {
    let file: DiskFile | undefined;
    let lockFile: LockFile | undefined;
    let locked: LockedFile | undefined;
    try {
      // A lock file outlasts the rename. Whoever made the file in that moment could neither use nor remove it.
      const expectsKernelLock = hadKernelLocks.get(disk);
      if (expectsKernelLock === false) {
        lockFile = await inFolder(disk, path, () => LockFile.tryAcquire(disk, lockPath));
        if (!lockFile) return 'busy';
      } else if (expectsKernelLock === undefined && (await hasLiveOwner(disk, lockPath).catch(() => false))) {
        return 'busy';
      }

      file = await inFolder(disk, path, () => disk.open(path, 'exclusive')).catch(unless('EEXIST'));
      const isNew = file !== undefined;
      file ??= await inFolder(disk, path, () => openTaken(disk, path));
      const kernelLock = await file.tryLock();
      hadKernelLocks.set(disk, kernelLock !== 'unsupported');
      if (kernelLock === 'unsupported') lockFile ??= await LockFile.tryAcquire(disk, lockPath);
      if (kernelLock === 'busy' || (kernelLock === 'unsupported' && !lockFile)) return 'busy';

      // The last owner may have renamed or removed the file between our opening and our locking it.
      const found = await file.stat();
      if (!isSameFile(found, await disk.stat(path, 'no-follow'))) return undefined;
      // An install without kernel locks may be at work here.
      if (!lockFile && !isNew) {
        if (await hasLiveOwner(disk, lockPath)) return 'busy';
        await disk.remove(lockPath);
      }
      // Writing through a second hard link would change another file, perhaps the published one.
      if (found.kind !== 'file' || found.links > 1) return void (await disk.remove(path));
      locked = new LockedFile(disk, path, file, found, { path: lockPath, file: lockFile });
      return locked;
    } finally {
      if (!locked) await release(file, lockFile);
    }
  }

  /** Whether the path still names this file, and the lock is still ours. */
  async isIntact(): Promise<boolean> {
    const named = await this.#disk.stat(this.path, 'no-follow');
    if (!named) return false;
    // On macOS, all empty files on FAT and exFAT have one inode number, and get their own with their first bytes.
    const isOurs =
      (named.size > 0 && isSameFile(named, this.found)) ||
      isSameFile(named, await this.file.stat().catch(unless('ESTALE')));
    return isOurs && (!this.#lock.file || (await this.#lock.file.isHeld()));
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

/** Makes the folder of `path` if `create` finds it missing. */
function inFolder<Created>(disk: Disk, path: string, create: () => Promise<Created>): Promise<Created> {
  return create().catch(async (error: unknown) => {
    if (codeOf(error) !== 'ENOENT') throw error;
    await disk.makeFolder(dirname(path));
    return create();
  });
}

/** Opens what has the name already, unless that is a symlink, which gives way to a new file. */
async function openTaken(disk: Disk, path: string): Promise<DiskFile> {
  if ((await disk.stat(path, 'no-follow'))?.kind === 'symlink') await disk.remove(path);
  return disk.open(path, 'create');
}

async function release(file: DiskFile | undefined, lockFile: LockFile | undefined): Promise<void> {
  try {
    await file?.close();
  } finally {
    await lockFile?.release();
  }
}
