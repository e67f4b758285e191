import fs, { constants, type Stats } from 'node:fs';
import { release } from 'node:os';
import { dirname, resolve } from 'node:path';
import { promisify } from 'node:util';
import { codeOf } from '../errors.js';
import type { Disk, DiskFile, FileInfo } from './disk.js';
import { loadNative } from './native.js';

// Plain descriptors cost a fraction of what FileHandles do, which shows over thousands of small files.
const open = promisify(fs.open);
const close = promisify(fs.close);
const fstat = promisify(fs.fstat);
const fsync = promisify(fs.fsync);
const fdatasync = promisify(fs.fdatasync);
const ftruncate = promisify(fs.ftruncate);
const futimes = promisify(fs.futimes);
const fchmod = promisify(fs.fchmod);
const read = promisify(fs.read);
const writev = promisify(fs.writev);

const { O_RDONLY, O_RDWR, O_CREAT, O_EXCL, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = constants;
const OPEN_FLAGS = { read: O_RDONLY, existing: O_RDWR, create: O_RDWR | O_CREAT, exclusive: O_RDWR | O_CREAT | O_EXCL };
const LOCK_EXCLUSIVE_NOW = 2 | 4;
const AT_FDCWD = -100;
const RENAME_NOREPLACE = 1;
const UNSUPPORTED = new Set(['ENOSYS', 'ENOTSUP', 'EOPNOTSUPP', 'EINVAL', 'ENOLCK']);
/** ext4, XFS, Btrfs, F2FS and tmpfs. On FUSE and some network filesystems, syncfs does not reach the data. */
const SYNCFS_TYPES = new Set([0xef53, 0x58465342, 0x9123683e, 0xf2f52010, 0x01021994]);

export const nodeDisk: Disk = {
  async open(path, mode) {
    // O_NONBLOCK keeps a FIFO at the path from hanging the call. It means nothing to a regular file.
    return new NodeFile(await open(path, OPEN_FLAGS[mode] | O_NOFOLLOW | O_NONBLOCK, 0o666));
  },

  stat(path, links) {
    return new Promise((done, fail) => {
      (links === 'follow' ? fs.stat : fs.lstat)(path, (error, stats) => {
        if (!error) done(describe(stats));
        else if (error.code === 'ENOENT') done(undefined);
        else fail(error);
      });
    });
  },

  async resolveLinks(path) {
    try {
      return await fs.promises.realpath(path);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
      const target = await fs.promises.readlink(path).catch(() => undefined);
      return target === undefined
        ? path
        : this.resolveLinks(resolve(await fs.promises.realpath(dirname(path)), target));
    }
  },

  async makeFolder(path) {
    const first = await fs.promises.mkdir(path, { recursive: true });
    // A synced file is still lost in a power cut if the new folders above it are.
    for (let made = path; first && made.length >= first.length; made = dirname(made))
      await this.syncFolder(dirname(made));
  },

  rename: fs.promises.rename,

  async renameNoReplace(from, to) {
    const { renameat2 } = await loadNative();
    if (await isSupported(renameat2?.(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE))) return;
    try {
      await fs.promises.link(from, to);
    } catch (error) {
      // Without hard links either (FAT, many FUSE mounts), a look just before the rename is all that can be done.
      if (codeOf(error) === 'EEXIST') throw error;
      if (await this.stat(to, 'no-follow')) throw Object.assign(new Error('file already exists'), { code: 'EEXIST' });
      return fs.promises.rename(from, to);
    }
    await this.remove(from);
  },

  async remove(path) {
    await fs.promises.unlink(path).catch(unless('ENOENT'));
  },

  async syncFolder(path) {
    if (process.platform === 'win32') return;
    const fd = await open(path, O_RDONLY).catch(unless('EACCES'));
    if (fd === undefined) return;
    try {
      await isSupported(fsync(fd).catch(unless('EBADF', 'EPERM', 'EISDIR')));
    } finally {
      await close(fd);
    }
  },

  async syncTogether(files, folder) {
    const { syncfs } = await loadNative();
    const [first] = files;
    // Before Linux 5.8, syncfs kept write errors to itself.
    if (!syncfs || !(first instanceof NodeFile) || release().localeCompare('5.8', 'en', { numeric: true }) < 0)
      return false;
    return SYNCFS_TYPES.has((await fs.promises.statfs(folder)).type) && isSupported(syncfs(first.fd));
  },

  async freeSpace(folder) {
    const stats = await fs.promises.statfs(folder).catch(() => undefined);
    // Many FUSE and network filesystems report 0 for "unknown". If it is true, the first write says so.
    return (stats && stats.bsize * (process.getuid?.() === 0 ? stats.bfree : stats.bavail)) || undefined;
  },
};

class NodeFile implements DiskFile {
  readonly fd: number;

  constructor(fd: number) {
    this.fd = fd;
  }

  async stat(): Promise<FileInfo> {
    return describe(await fstat(this.fd));
  }

  async read(buffer: Buffer, position: number): Promise<number> {
    return (await read(this.fd, buffer, 0, buffer.length, position)).bytesRead;
  }

  async write(buffers: readonly Buffer[], position: number): Promise<number> {
    return (await writev(this.fd, buffers, position)).bytesWritten;
  }

  truncate(size: number): Promise<void> {
    return ftruncate(this.fd, size);
  }

  async allocate(size: number): Promise<void> {
    await isSupported((await loadNative()).fallocate?.(this.fd, 0, 0, size));
  }

  async setModified(time: Date): Promise<void> {
    // Some mounts let only the owner set times. The file is right without.
    await isSupported(futimes(this.fd, new Date(), time).catch(unless('EPERM', 'EACCES')));
  }

  async setMode(mode: number): Promise<void> {
    await isSupported(fchmod(this.fd, mode).catch(unless('EPERM')));
  }

  async sync(what: 'all' | 'data'): Promise<void> {
    await isSupported((what === 'all' ? fsync : fdatasync)(this.fd));
  }

  async tryLock(): Promise<'locked' | 'busy' | 'unsupported'> {
    try {
      return (await isSupported((await loadNative()).flock?.(this.fd, LOCK_EXCLUSIVE_NOW))) ? 'locked' : 'unsupported';
    } catch (error) {
      if (codeOf(error) === 'EAGAIN') return 'busy';
      throw error;
    }
  }

  close(): Promise<void> {
    return close(this.fd);
  }
}

/** Awaits an operation, and tells whether the platform and the filesystem had it. */
async function isSupported(operation: Promise<unknown> | undefined): Promise<boolean> {
  try {
    await operation;
    return operation !== undefined;
  } catch (error) {
    if (UNSUPPORTED.has(codeOf(error) ?? '')) return false;
    throw error;
  }
}

function unless(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!codes.includes(codeOf(error) ?? '')) throw error;
    return undefined;
  };
}

function describe(stats: Stats): FileInfo {
  return {
    kind: stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : stats.isSymbolicLink() ? 'symlink' : 'special',
    size: stats.size,
    allocated: stats.blocks * 512,
    modified: stats.mtimeMs,
    mode: stats.mode & 0o777,
    links: stats.nlink,
    device: stats.dev,
    inode: stats.ino,
  };
}
