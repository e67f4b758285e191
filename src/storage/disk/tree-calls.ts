import fs from 'node:fs';
import type { TreeCalls } from './disk.js';
import { loadNative } from './native.js';
import type { QuickCalls } from './quick-calls.js';
import { isSupported, UNSUPPORTED, unless } from './unsupported.js';

const AT_FDCWD = -100;
const RENAME_EXCHANGE = 2;

export function treeCallsWith(calls: QuickCalls): TreeCalls {
  return {
    makeFolder: (path, mode) => calls.mkdir(path, mode),
    removeFolder: (path) => fs.promises.rmdir(path),
    symlink: (target, path) => fs.promises.symlink(target, path),
    link: (existing, path) => fs.promises.link(existing, path),
    readLink: (path) => fs.promises.readlink(path),
    setModified: (path, time) =>
      fs.promises.lutimes(path, new Date(), time).catch(unless('EPERM', 'EACCES', ...UNSUPPORTED)),

    async *list(path) {
      for await (const entry of await fs.promises.opendir(path, { bufferSize: 1024 })) {
        const other = entry.isSymbolicLink() ? 'symlink' : 'special';
        yield { name: entry.name, kind: entry.isFile() ? 'file' : entry.isDirectory() ? 'folder' : other };
      }
    },

    async exchange(one, other) {
      const { renameat2 } = await loadNative();
      return isSupported(renameat2?.(AT_FDCWD, one, AT_FDCWD, other, RENAME_EXCHANGE));
    },
  };
}
