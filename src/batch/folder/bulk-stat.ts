import { once } from 'node:events';
import { sep } from 'node:path';
import { Worker } from 'node:worker_threads';
import pLimit from 'p-limit';
import type { Disk } from '../../storage/disk/disk.js';
import { hasRoomForThread } from '../../system/limits.js';

/** Below this, starting a thread costs more than it saves. */
const WORTH_A_THREAD = 500;

// Waiting on each `stat` takes a fifth of the time that Node's thread pool does, and a thread may wait.
const THREAD = `
  const { statSync } = process.getBuiltinModule('node:fs');
  const { parentPort, workerData: folder } = process.getBuiltinModule('node:worker_threads');
  parentPort.on('message', (paths) => {
    const found = paths.split('\\0').flatMap((path) => {
      try {
        const stats = statSync(folder + path, { throwIfNoEntry: false });
        return stats?.isFile() ? [stats.size, stats.mtimeMs, stats.ino] : [-1, 0, 0];
      } catch {
        return [-1, 0, 0];
      }
    });
    parentPort.postMessage(Float64Array.from(found));
  });`;

/** Looks at many files of a folder. */
export class BulkStat {
  readonly #disk: Disk;
  readonly #folder: string;
  readonly #inTurn = pLimit(1);
  #thread: Worker | undefined;

  constructor(disk: Disk, dir: string) {
    this.#disk = disk;
    this.#folder = dir + sep;
  }

  /** The size, time and inode of each file, with a size of -1 where there is none. Calls are answered in order. */
  lookAt(paths: string[]): Promise<ArrayLike<number>> {
    if (paths.length >= WORTH_A_THREAD && !this.#thread && hasRoomForThread())
      this.#thread = new Worker(THREAD, { eval: true, workerData: this.#folder, execArgv: [] });
    const thread = paths.length > 0 ? this.#thread : undefined;
    return this.#inTurn(async () => {
      if (!thread) return (await Promise.all(paths.map((path) => this.#lookAtOne(path)))).flat();
      thread.postMessage(paths.join('\0'));
      return (await once(thread, 'message'))[0];
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#thread?.terminate();
  }

  async #lookAtOne(path: string): Promise<number[]> {
    const info = await this.#disk.stat(this.#folder + path, 'follow').catch(() => undefined);
    return info?.kind === 'file' ? [info.size, info.modified, info.inode] : [-1, 0, 0];
  }
}
