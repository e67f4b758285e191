import { codeOf } from '../../api/errors.js';
import type { Signal } from '../../async/abort.js';
import type { Disk } from '../../storage/disk/disk.js';
import { diskError } from '../../storage/disk/disk-error.js';
import { formatSize } from '../../text/units.js';
import { quoted, refused, refusedMember } from '../errors.js';
import { LARGEST_INDEX, MOST_MEMBERS } from '../limits.js';
import { tooManyMembers } from './chooser.js';
import { Contents, type Item } from './contents.js';
import type { InFlight } from './in-flight.js';
import { inside, type Leftovers } from './leftovers.js';
import { assertStaysInside, assertTarget } from './links.js';
import { parentOf } from './paths.js';

/** How much has been unpacked. */
export interface Totals {
  files: number;
  size: number;
}

export interface Ground {
  disk: Disk;
  root: string;
  leftovers: Leftovers | undefined;
  signal: Signal;
  /** It is kept up to date. */
  totals: Totals;
}

/**
 * Gives out the names under a root, and none outside it. Each lies in a folder that was made here, and no symlink exists
 * until all else has been written. `writes` are the files that are still being filled.
 */
export class Layout {
  readonly contents = new Contents();
  readonly #ground: Ground;
  readonly #writes: InFlight;
  /** By their exact paths, since this decides where anything may be written. With their times, where members give any. */
  readonly #folders = new Map<string, number | undefined>();
  readonly #symlinks = new Map<string, Extract<Item, { 0: 'symlink' }>>();
  #pathBytes = 0;

  constructor(ground: Ground, writes: InFlight) {
    this.#ground = ground;
    this.#writes = writes;
  }

  /** Makes way for something that is no folder, and returns its number. Of two members of one name, the later counts. */
  async claim(path: string, name: string): Promise<number> {
    if (path !== '') await this.makeFolders(parentOf(path), name);
    if (this.#folders.has(path)) throw refusedMember(name, 'has the name of a folder in the archive');
    if (this.contents.has(path)) {
      const { disk, root, totals } = this.#ground;
      await this.#writes.drain();
      const earlier = this.contents.get(path);
      totals.files--;
      totals.size -= earlier?.[0] === 'file' ? earlier[2] : 0;
      if (!this.#symlinks.delete(path)) await disk.remove(inside(root, path));
    }
    return this.#reserve(path);
  }

  /** `name` is that of the member which needs them. */
  async makeFolders(path: string, name: string, mode = 0o777): Promise<void> {
    if (this.#folders.has(path)) return;
    if (path !== '') await this.makeFolders(parentOf(path), name);
    if (this.contents.has(path)) {
      const what = this.#symlinks.has(path) ? 'link' : 'file';
      throw refusedMember(name, `would be written through the ${what} ${quoted(path)}`);
    }
    const { disk, root, leftovers } = this.#ground;
    this.contents.set(['folder', path], this.#reserve(path));
    if (!(await leftovers?.take(path, 'folder', mode)))
      await disk.tree.makeFolder(inside(root, path), (mode & 0o777) | 0o700).catch(this.failure(path));
    this.#folders.set(path, undefined);
  }

  async addFolder(path: string, name: string, mode: number, modified: number): Promise<void> {
    await this.makeFolders(path, name, mode);
    this.#folders.set(path, modified);
  }

  async addSymlink(path: string, name: string, target: string, modified: number): Promise<void> {
    assertTarget(name, path, target);
    const item: Item = ['symlink', path, target, modified];
    this.contents.set(item, await this.claim(path, name));
    this.#symlinks.set(path, item);
    this.#pathBytes += target.length;
    this.#ground.totals.files++;
  }

  /** Makes the links, and gives the folders their times, which adding to them has changed. */
  async finish(): Promise<void> {
    const { disk, root, leftovers, signal } = this.#ground;
    const writes = this.#writes;
    const setTime = (path: string, time: number) => disk.tree.setModified(inside(root, path), new Date(time));
    await writes.drain();
    await this.makeFolders('', '');
    await leftovers?.sweep((path) => this.contents.has(path) && !this.#symlinks.has(path));
    for (const [, path, target, modified] of this.#symlinks.values()) {
      signal.throwIfAborted();
      const making = disk.tree.symlink(target, inside(root, path)).catch(this.failure(path));
      await writes.add(making.then(() => setTime(path, modified)));
    }
    await writes.drain();
    for (const [, path, target] of this.#symlinks.values()) {
      signal.throwIfAborted();
      await assertStaysInside(disk, root, path, target);
    }
    for (const [path, modified] of this.#folders) if (modified !== undefined) await writes.add(setTime(path, modified));
    await writes.drain();
  }

  /** For `.catch`, on making something at `path`. */
  failure(path: string): (error: unknown) => never {
    return (error) => {
      if (codeOf(error) === 'EEXIST') throw refusedMember(path, 'has a name that this disk takes for that of another');
      if (codeOf(error) === 'ENAMETOOLONG') throw refusedMember(path, 'has a name that is too long for this disk');
      throw diskError(error, 'write', inside(this.#ground.root, path));
    };
  }

  #reserve(path: string): number {
    this.#pathBytes += path.length;
    if (this.contents.count > MOST_MEMBERS) throw tooManyMembers();
    if (this.#pathBytes > LARGEST_INDEX)
      throw refused(`The archive's paths add up to over the limit of ${formatSize(LARGEST_INDEX)}.`);
    return this.contents.reserve(path);
  }
}
