import { join } from 'node:path';
import type { Disk } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { escapeError, isInside } from '../plan/placement.js';

const MOST_REMEMBERED = 10_000;

/** Keeps entries from leaving a folder through a symlink inside it. */
export class SymlinkGuard {
  readonly #disk: Disk;
  readonly #dir: string;
  readonly #cleared = new Set<string>();

  constructor(disk: Disk, dir: string) {
    this.#disk = disk;
    this.#dir = dir;
  }

  /** Throws unless the folder of `file`, a relative path with forward slashes, lies inside. It need not exist yet. */
  async check(file: string): Promise<void> {
    const folder = file.slice(0, Math.max(0, file.lastIndexOf('/')));
    if (folder === '' || this.#cleared.has(folder)) return;
    let path = this.#dir;
    for (const name of folder.split('/')) {
      path = join(path, name);
      const info = await this.#disk.stat(path, 'no-follow').catch(failsTo('save in', path));
      if (!info) break;
      if (info.kind !== 'symlink') continue;
      const [dir, target] = await Promise.all(
        [this.#dir, path].map((link) => this.#disk.resolveLinks(link).catch(failsTo('save in', link))),
      );
      if (!isInside(dir as string, target as string)) throw escapeError(`${folder}/`);
    }
    if (this.#cleared.size >= MOST_REMEMBERED) this.#cleared.clear();
    this.#cleared.add(folder);
  }
}
