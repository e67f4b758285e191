import { sep } from 'node:path';
import type { Disk, FileInfo } from '../../storage/disk/disk.js';
import { removeAll, removeFound, walk } from '../../storage/walk.js';
import { KeyTable } from '../../tables/key-table.js';

/** The files and folders that an earlier run has left in a tree. Each may be taken over once. */
export class Leftovers {
  readonly #disk: Disk;
  readonly #root: string;
  readonly #paths = new KeyTable();
  /** Of the files with several names that were taken over. */
  readonly #inodes = new Set<number>();

  private constructor(disk: Disk, root: string) {
    this.#disk = disk;
    this.#root = root;
  }

  /** Undefined if there are none. It removes the symlinks, so that nothing is ever written through one. */
  static async find(disk: Disk, root: string): Promise<Leftovers | undefined> {
    const info = await disk.stat(root, 'no-follow');
    if (!info) return undefined;
    const leftovers = new Leftovers(disk, root);
    leftovers.#paths.add('');
    if (info.kind !== 'folder') return leftovers;
    for await (const found of walk(disk, root)) {
      if (found.kind === 'file' || found.kind === 'folder') leftovers.#paths.add(found.path);
      else await removeFound(disk, root, found);
    }
    return leftovers;
  }

  /** What is at `path`, if it is a `kind` that could have been made with `mode`. It changes nothing. */
  async fitting(path: string, kind: FileInfo['kind'], mode: number): Promise<FileInfo | undefined> {
    const info = this.#has(path) ? await this.#disk.stat(inside(this.#root, path), 'no-follow') : undefined;
    if (info?.kind !== kind || this.#inodes.has(info.inode)) return undefined;
    const hasMode = (info.mode & ~mode) === 0 && (info.mode & 0o100) === (mode & 0o100);
    return kind === 'folder' || hasMode || process.platform === 'win32' ? info : undefined;
  }

  /** The same, but what does not fit is removed. */
  async take(path: string, kind: FileInfo['kind'], mode: number): Promise<FileInfo | undefined> {
    const info = await this.fitting(path, kind, mode);
    if (!info && this.#has(path)) await removeAll(this.#disk, inside(this.#root, path));
    if (info?.kind === 'file' && info.links > 1) this.#inodes.add(info.inode);
    return info;
  }

  /** Removes those that the archive has turned out not to hold. */
  async sweep(isWanted: (path: string) => boolean): Promise<void> {
    for await (const found of walk(this.#disk, this.#root))
      if (!isWanted(found.path)) await removeFound(this.#disk, this.#root, found);
  }

  #has(path: string): boolean {
    return this.#paths.find(path) !== undefined;
  }
}

/** `join` shows over many members. */
export function inside(root: string, path: string): string {
  return path === '' ? root : root + sep + path;
}
