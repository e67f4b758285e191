import { readFile, readlink } from 'node:fs/promises';
import { hostname } from 'node:os';
import { codeOf } from '../../api/errors.js';
import { type Disk, type DiskFile, type FileInfo, isSameFile, readFully, writeFully } from '../disk/disk.js';
import { unless } from '../disk/unsupported.js';

const HEARTBEAT = 2000;
/** An owner that cannot be asked about, on another machine or in another container, is dead after this silence. */
const PRESUMED_DEAD = 15_000;
/** Writing the owner's name, or breaking a stale lock, takes an instant. After this long it was interrupted. */
const INTERRUPTED = 3000;

interface Owner {
  /** The scope in which `pid` means something. */
  machine: string;
  pid: number;
  /** Tells the process from a later one with its number, where the system says. */
  started?: string;
}

/** A lock for filesystems and installs without kernel locks: a file that only one process can create. */
export class LockFile {
  readonly #disk: Disk;
  readonly #path: string;
  readonly #file: DiskFile;
  readonly #heartbeat: NodeJS.Timeout;
  #beat: Promise<void> | undefined;

  private constructor(disk: Disk, path: string, file: DiskFile) {
    this.#disk = disk;
    this.#path = path;
    this.#file = file;
    this.#heartbeat = setInterval(() => {
      this.#beat = file.setModified(new Date()).catch(() => {});
    }, HEARTBEAT).unref();
  }

  /** Undefined if a live owner has it. */
  static async tryAcquire(disk: Disk, path: string): Promise<LockFile | undefined> {
    const owner = Buffer.from(JSON.stringify(await ownIdentity()));
    const file =
      (await create(disk, path)) ?? ((await breakIfStale(disk, path)) ? await create(disk, path) : undefined);
    if (!file) return undefined;
    const lock = new LockFile(disk, path, file);
    try {
      await writeFully(file, [owner], 0);
    } catch (error) {
      await lock.release();
      throw error;
    }
    return lock;
  }

  /** False once another process has taken it for stale, as after a long suspension. */
  async isHeld(): Promise<boolean> {
    const own = await this.#file.stat().catch(unless('ESTALE'));
    return own !== undefined && isSameFile(own, await this.#disk.stat(this.#path, 'no-follow'));
  }

  async release(): Promise<void> {
    clearInterval(this.#heartbeat);
    await this.#beat;
    try {
      if (await this.isHeld()) await this.#disk.remove(this.#path);
    } finally {
      await this.#file.close();
    }
  }
}

/** Whether there is a lock file at `path` whose owner may be alive. */
export async function hasLiveOwner(disk: Disk, path: string): Promise<boolean> {
  const named = await disk.stat(path, 'no-follow').catch(unless('ESTALE'));
  if (!named) return false;
  const { owner, info = named } = await readLock(disk, path);
  if (!owner) return ageOf(info) < INTERRUPTED;
  if (owner.machine !== (await ownIdentity()).machine) return ageOf(info) < PRESUMED_DEAD;
  try {
    process.kill(owner.pid, 0);
  } catch (error) {
    if (codeOf(error) !== 'EPERM') return false;
  }
  return owner.started === undefined ? ageOf(info) < PRESUMED_DEAD : owner.started === (await startOf(owner.pid));
}

/** Whether the file at `path` is a lock file of ours, live or not. */
export async function isLockFile(disk: Disk, path: string): Promise<boolean> {
  return typeof (await readLock(disk, path)).owner?.machine === 'string';
}

/**
 * Removes a lock file unless its owner may be alive, and tells whether the name is free. Two processes may find one lock
 * stale, so a guard keeps the slower from removing the lock that the faster made.
 */
export async function breakIfStale(disk: Disk, path: string): Promise<boolean> {
  if (await hasLiveOwner(disk, path)) return false;
  const guardPath = `${path}~`;
  const guard = await create(disk, guardPath);
  if (!guard) {
    const info = await disk.stat(guardPath, 'no-follow');
    if (info && ageOf(info) > INTERRUPTED) await disk.remove(guardPath);
    return false;
  }
  try {
    // A free name is not removed: someone may take it at any moment.
    if (!(await disk.stat(path, 'no-follow'))) return true;
    if (await hasLiveOwner(disk, path)) return false;
    await disk.remove(path);
    return true;
  } finally {
    await guard.close();
    await disk.remove(guardPath);
  }
}

function create(disk: Disk, path: string): Promise<DiskFile | undefined> {
  return disk.open(path, 'exclusive').catch(unless('EEXIST'));
}

/** NFS may answer a look by name from a cache that is a minute old, but asks the server when a file is opened. */
async function readLock(disk: Disk, path: string): Promise<{ owner?: Owner; info?: FileInfo }> {
  let file: DiskFile | undefined;
  try {
    file = await disk.open(path, 'read');
    const owner = JSON.parse((await readFully(file, Buffer.alloc(1024), 0)).toString());
    return Number.isInteger(owner.pid) && owner.pid > 0 ? { owner, info: await file.stat() } : {};
  } catch {
    return {};
  } finally {
    await file?.close();
  }
}

let identity: Promise<Owner> | undefined;

function ownIdentity(): Promise<Owner> {
  identity ??= Promise.all([
    readFile('/proc/sys/kernel/random/boot_id', 'utf8').catch(() => ''),
    readlink('/proc/self/ns/pid').catch(() => ''),
    startOf(process.pid),
  ]).then(([boot, namespace, started]) => ({
    machine: [hostname(), boot.trim(), namespace].join(' '),
    pid: process.pid,
    started,
  }));
  return identity;
}

/** Field 22 of Linux's process status; undefined elsewhere, and for a zombie. */
async function startOf(pid: number): Promise<string | undefined> {
  const status = await readFile(`/proc/${pid}/stat`, 'utf8').catch(() => '');
  const fields = status.slice(status.lastIndexOf(')') + 2).split(' ');
  return fields[0] === 'Z' ? undefined : fields[19];
}

function ageOf(info: FileInfo): number {
  return Math.abs(Date.now() - info.modified);
}
