import { join, resolve } from 'node:path';
import type { FileRecord, SavedFile, Unstamped } from '../../journal/record.js';
import type { Disk } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { escapeError, isInside, pathWithin } from '../placement.js';

const MOST_REMEMBERED = 10_000;

/** The folder that a batch or a worker saves in. Paths within it are relative, with forward slashes. */
export class Root {
  readonly dir: string;
  readonly #disk: Disk;
  readonly #cleared = new Set<string>();
  #inode: number | undefined;

  constructor(disk: Disk, dir = '.') {
    this.#disk = disk;
    this.dir = resolve(dir);
  }

  absolute(path: string): string {
    // `join` shows over a million entries.
    return process.platform === 'win32' || this.dir === '/' ? join(this.dir, path) : `${this.dir}/${path}`;
  }

  /** Undefined while the folder does not exist. */
  async inode(): Promise<number | undefined> {
    this.#inode ??= (await this.#disk.stat(this.dir, 'follow').catch(() => {}))?.inode;
    return this.#inode;
  }

  /** What the journal is told of an entry's file, which is at the absolute `path`. */
  async recordOf(id: string, path: string, file: SavedFile): Promise<Unstamped<FileRecord>> {
    const folderInode = this.#inode ?? (await this.inode());
    return { state: 'finished', id, path: pathWithin(this.dir, path), isExact: true, folderInode, ...file };
  }

  /** Throws if a symlink leads the folder of `file` outside. It need not exist yet. */
  async checkLinks(file: string): Promise<void> {
    const folder = file.slice(0, Math.max(0, file.lastIndexOf('/')));
    if (folder === '' || this.#cleared.has(folder)) return;
    let path = this.dir;
    for (const name of folder.split('/')) {
      path = join(path, name);
      const info = await this.#disk.stat(path, 'no-follow').catch(failsTo('save in', path));
      if (!info) break;
      if (info.kind !== 'symlink') continue;
      const [dir, target] = await Promise.all(
        [this.dir, path].map((link) => this.#disk.resolveLinks(link).catch(failsTo('save in', link))),
      );
      if (!isInside(dir as string, target as string)) throw escapeError(`${folder}/`);
    }
    if (this.#cleared.size >= MOST_REMEMBERED) this.#cleared.clear();
    this.#cleared.add(folder);
  }
}
