import fs, { type Stats } from 'node:fs';
import { promisify } from 'node:util';
import { KiB } from '../../units.js';
import type { NativeCall } from './native-calls.js';

/** The system calls that every file needs several of, and that a local filesystem answers from memory. */
export interface QuickCalls {
  open(path: string, flags: number, mode: number): Promise<number>;
  close(fd: number): Promise<void>;
  fstat(fd: number): Promise<Stats>;
  /** Undefined if there is nothing at `path`. */
  stat(path: string, links: 'follow' | 'no-follow'): Promise<Stats | undefined>;
  futimes(fd: number, accessed: Date, modified: Date): Promise<void>;
  writev(fd: number, buffers: readonly Buffer[], position: number): Promise<number>;
  native<Args extends unknown[]>(call: NativeCall<Args> | undefined, ...args: Args): Promise<void> | undefined;
}

const LONGEST_QUICK_WRITE = 128 * KiB;

/** Makes them on Node's thread pool, so that the event loop never waits for a disk. */
export const pooledCalls: QuickCalls = {
  // Plain descriptors cost a fraction of what FileHandles do.
  open: promisify(fs.open),
  close: promisify(fs.close),
  fstat: promisify(fs.fstat),
  stat: (path, links) =>
    new Promise((resolve, reject) => {
      (links === 'follow' ? fs.stat : fs.lstat)(path, (error, stats) => {
        if (error && error.code !== 'ENOENT') reject(error);
        else resolve(stats);
      });
    }),
  futimes: promisify(fs.futimes),
  // `promisify` gives this an object on Node and a number on Deno.
  writev: (fd, buffers, position) =>
    new Promise((resolve, reject) => {
      fs.writev(fd, buffers, position, (error, count) => (error ? reject(error) : resolve(count)));
    }),
  native: (call, ...args) => call?.(...args),
};

/**
 * Makes them on the spot. Handing one to a thread takes several times as long as the call, which is most of the cost
 * of a small file. This is for a program that owns its event loop, and a filesystem that does not wait for a network.
 */
export const directCalls: QuickCalls = {
  open: async (path, flags, mode) => fs.openSync(path, flags, mode),
  close: async (fd) => fs.closeSync(fd),
  fstat: async (fd) => fs.fstatSync(fd),
  stat: async (path, links) => (links === 'follow' ? fs.statSync : fs.lstatSync)(path, { throwIfNoEntry: false }),
  futimes: async (fd, accessed, modified) => fs.futimesSync(fd, accessed, modified),
  async writev(fd, buffers, position) {
    const isShort = buffers.length === 1 && (buffers[0] as Buffer).length <= LONGEST_QUICK_WRITE;
    return isShort ? fs.writevSync(fd, buffers, position) : pooledCalls.writev(fd, buffers, position);
  },
  native: (call, ...args) => call?.direct(...args),
};
