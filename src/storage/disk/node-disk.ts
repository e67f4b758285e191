import fs from 'node:fs';
import { release } from 'node:os';
import { dirname, resolve } from 'node:path';
import { promisify } from 'node:util';
import { codeOf } from '../../api/errors.js';
import { systemError } from '../../system/error-numbers.js';
import { makeFolders } from '../../system/make-folders.js';
import type { Disk } from './disk.js';
import { isLocal, isSyncedWhole } from './filesystems.js';
import { freeSpace } from './free-space.js';
import { loadNative } from './native.js';
import { NodeFile } from './node-file.js';
import { onceDeleted } from './pending-delete.js';
import { directCalls, pooledCalls, type QuickCalls } from './quick-calls.js';
import { treeCallsWith } from './tree-calls.js';
import { isSupported, unless } from './unsupported.js';

const AT_FDCWD = -100;
const RENAME_NOREPLACE = 1;

export const nodeDisk: Disk = diskWith(pooledCalls);

/** The fastest disk for a program that saves into `folder` and lets its event loop wait for a few microseconds. */
export function blockingDiskFor(folder: string): Disk {
  try {
    return isLocal(fs.statfsSync(folder).type) ? diskWith(directCalls) : nodeDisk;
  } catch {
    const parent = dirname(resolve(folder));
    return parent === folder ? nodeDisk : blockingDiskFor(parent);
  }
}

function diskWith(calls: QuickCalls): Disk {
  return {
    open: (path, mode, permissions) => onceDeleted(() => NodeFile.open(calls, path, mode, permissions)),

    stat: (path, links) => onceDeleted(() => calls.stat(path, links)),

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
      const first = await makeFolders(path);
      // A synced file is still lost in a power cut if the new folders above it are.
      for (let made = path; first && made.length >= first.length; made = dirname(made))
        await this.syncFolder(dirname(made));
    },

    rename: (from, to) => fs.promises.rename(from, to),

    async renameNoReplace(from, to) {
      const renameat2 = calls.native((await loadNative()).renameat2);
      const isDone = await isSupported(renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE));
      if (!isDone) await renameByLink(this, from, to);
    },

    async remove(path) {
      await onceDeleted(() => fs.promises.unlink(path)).catch(unless('ENOENT'));
    },

    async syncFolder(path) {
      if (process.platform === 'win32') return;
      // A plain descriptor, because the FileHandles of Yarn's Plug'n'Play cannot sync.
      const fd = await calls.open(path, fs.constants.O_RDONLY, 0).catch(unless('EACCES'));
      if (fd === undefined) return;
      try {
        await isSupported(promisify(fs.fsync)(fd).catch(unless('EBADF', 'EPERM', 'EACCES', 'EISDIR')));
      } finally {
        await calls.close(fd);
      }
    },

    async syncTogether(files, folder) {
      const { syncfs } = await loadNative();
      // syncfs reports the write errors since its descriptor was opened, and before Linux 5.8 none at all.
      const [oldest] = files.filter((file) => file instanceof NodeFile).sort((a, b) => a.serial - b.serial);
      if (!syncfs || !oldest || !isLinuxAtLeast(5, 8)) return false;
      const stats = await fs.promises.statfs(folder).catch(() => undefined);
      return isSyncedWhole(stats?.type) && isSupported(syncfs(oldest.fd));
    },

    freeSpace,

    tree: treeCallsWith(calls),
  };
}

async function renameByLink(disk: Disk, from: string, to: string): Promise<void> {
  try {
    await fs.promises.link(from, to);
  } catch (error) {
    // Without hard links either (FAT, many FUSE mounts), a look just before the rename is all that can be done.
    if (codeOf(error) === 'EEXIST') throw error;
    if (await disk.stat(to, 'no-follow')) throw systemError('EEXIST', 'rename');
    return fs.promises.rename(from, to);
  }
  await disk.remove(from);
}

function isLinuxAtLeast(major: number, minor: number): boolean {
  const [ownMajor = 0, ownMinor = 0] = release()
    .split('.', 2)
    .map((part) => Number.parseInt(part, 10));
  return ownMajor > major || (ownMajor === major && ownMinor >= minor);
}
