import fs, { type Stats } from 'node:fs';
import { promisify } from 'node:util';
import { systemError } from '../../system/error-numbers.js';
import { KiB } from '../../text/units.js';
import type { FileInfo } from './disk.js';
import type { NativeCall } from './native-calls.js';
import { unless } from './unsupported.js';

/** The system calls that every file needs several of, and that a local filesystem answers from memory. */
export interface QuickCalls {
  open(path: string, flags: number, mode: number): Promise<number>;
  close(fd: number): Promise<void>;
  mkdir(path: string, mode: number): Promise<void>;
  fstat(fd: number): Promise<FileInfo>;
  /** Undefined if there is nothing at `path`. */
  stat(path: string, links: 'follow' | 'no-follow'): Promise<FileInfo | undefined>;
  futimes(fd: number, accessed: Date, modified: Date): Promise<void>;
  writev(fd: number, buffers: readonly Buffer[], position: number): Promise<number>;
  /** A call that is absent fails with `ENOSYS`. */
  native<Args extends unknown[]>(call: NativeCall<Args> | undefined): (...args: Args) => Promise<void>;
}

const { S_IFMT, S_IFREG, S_IFDIR, S_IFLNK } = fs.constants;
const LONGEST_QUICK_WRITE = 128 * KiB;

/** Makes them on Node's thread pool, so that the event loop never waits for a disk. */
export const pooledCalls: QuickCalls = {
  // Plain descriptors cost a fraction of what FileHandles do.
  open: promisify(fs.open),
  close: promisify(fs.close),
  mkdir: (path, mode) => fs.promises.mkdir(path, mode),
  fstat: (fd) => promisify(fs.fstat)(fd).then(describe),
  stat: (path, links) => promisify(links === 'follow' ? fs.stat : fs.lstat)(path).then(describe, unless('ENOENT')),
  futimes: promisify(fs.futimes),
  // `promisify` gives this an object on Node and a number on Deno.
  writev: (fd, buffers, position) =>
    new Promise((resolve, reject) => {
      fs.writev(fd, buffers, position, (error, count) => (error ? reject(error) : resolve(count)));
    }),
  native: (call) => call ?? absent,
};

/**
 * Makes them on the spot. Handing one to a thread takes several times as long as the call, which is most of the cost
 * of a small file. This is for a program that owns its event loop, and a filesystem that does not wait for a network.
 */
export const directCalls: QuickCalls = {
  open: async (path, flags, mode) => fs.openSync(path, flags, mode),
  close: async (fd) => fs.closeSync(fd),
  mkdir: async (path, mode) => fs.mkdirSync(path, mode),
  fstat: async (fd) => describe(fs.fstatSync(fd)),
  async stat(path, links) {
    const stats = (links === 'follow' ? fs.statSync : fs.lstatSync)(path, { throwIfNoEntry: false });
    return stats && describe(stats);
  },
  futimes: async (fd, accessed, modified) => fs.futimesSync(fd, accessed, modified),
  async writev(fd, buffers, position) {
    const bytes = buffers[0] as Buffer;
    const isShort = buffers.length === 1 && bytes.length <= LONGEST_QUICK_WRITE;
    return isShort ? fs.writeSync(fd, bytes, 0, bytes.length, position) : pooledCalls.writev(fd, buffers, position);
  },
  native: (call) => call?.direct ?? absent,
};

async function absent(): Promise<void> {
  throw systemError('ENOSYS', 'a native call');
}

function describe({ mode, size, blocks, mtimeMs, nlink, dev, ino }: Stats): FileInfo {
  const type = mode & S_IFMT;
  return {
    kind: type === S_IFREG ? 'file' : type === S_IFDIR ? 'folder' : type === S_IFLNK ? 'symlink' : 'special',
    size,
    allocated: blocks * 512,
    modified: mtimeMs,
    mode: mode & 0o777,
    links: nlink,
    device: dev,
    inode: ino,
  };
}
