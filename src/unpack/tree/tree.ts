import { dirname } from 'node:path';
import { codeOf, RangefetchError } from '../../api/errors.js';
import type { Disk } from '../../storage/disk/disk.js';
import { diskError } from '../../storage/disk/disk-error.js';
import { printable } from '../../text/printable.js';
import { formatSize, KiB, MiB } from '../../text/units.js';
import { quoted, refused, refusedMember } from '../errors.js';
import { LARGEST_INDEX, MOST_MEMBERS } from '../limits.js';
import type { Content, Member } from '../member.js';
import { type Chooser, tooManyMembers } from './chooser.js';
import { Contents, type Item } from './contents.js';
import { crcOfFile } from './crc-of-file.js';
import { InFlight } from './in-flight.js';
import { inside, type Leftovers } from './leftovers.js';
import { assertStaysInside, assertTarget } from './links.js';
import { MemberFile } from './member-file.js';
import { parentOf } from './paths.js';

/** A file up to this size is best given whole, and is written while the next are read. */
export const SMALL_FILE = 128 * KiB;
const FILES_AT_ONCE = 16;
const WORTH_ASKING_FOR_SPACE = 64 * MiB;

/** How much has been unpacked. */
export interface Totals {
  files: number;
  size: number;
}

export interface Site {
  disk: Disk;
  root: string;
  leftovers: Leftovers | undefined;
  checksSpace: boolean;
  signal: AbortSignal;
  /** It is kept up to date. */
  totals: Totals;
  /** Told of bytes that have been written. */
  onWritten(bytes: number): void;
}

/**
 * Builds the members of an archive under a root, and nothing outside it. Every name is created exclusively, in a folder
 * that was made here, and no symlink exists until all else has been written. Its calls are made one after another.
 */
export class Tree {
  readonly contents = new Contents();
  readonly #site: Site;
  readonly #chooser: Chooser;
  /** By their exact paths, since this decides where anything may be written. With their times, where members give any. */
  readonly #folders = new Map<string, number | undefined>();
  readonly #symlinks = new Map<string, Extract<Item, { 0: 'symlink' }>>();
  readonly #inFlight = new InFlight(FILES_AT_ONCE);
  #pathBytes = 0;

  constructor(site: Site, chooser: Chooser) {
    this.#site = site;
    this.#chooser = chooser;
  }

  get isResumed(): boolean {
    return this.#site.leftovers !== undefined;
  }

  /** See {@link Chooser.place}. */
  place(member: Member): string | undefined {
    this.#site.signal.throwIfAborted();
    return this.#chooser.place(member);
  }

  pathOf(name: string): string {
    return this.#chooser.pathOf(name);
  }

  /** Throws if the disk has no room for so many more bytes. */
  async expect(size: number): Promise<void> {
    const { disk, root, checksSpace } = this.#site;
    if (!checksSpace || this.isResumed || size < WORTH_ASKING_FOR_SPACE) return;
    const free = await disk.freeSpace(dirname(root));
    if (free === undefined || size <= free) return;
    const message = `Unpacking needs ${formatSize(size)} more, and ${printable(dirname(root))} has ${formatSize(free)} free.`;
    throw new RangefetchError('NO_SPACE', message, {
      hint: 'Free some space and run the same command again. If that figure is wrong, add --no-preallocate.',
    });
  }

  /** A folder or a link. */
  async add(path: string, { name, kind, mode, modified, target = '' }: Member): Promise<void> {
    if (kind === 'folder') {
      await this.#makeFolders(path, name, mode);
      this.#folders.set(path, timeOf(modified));
      return;
    }
    if (kind === 'symlink') return this.#addSymlink(path, name, target, timeOf(modified));
    await this.#inFlight.drain();
    const original = this.contents.get(this.#originalOf(name, target));
    if (original?.[0] === 'symlink') return this.#addSymlink(path, name, original[2], original[3]);
    if (original?.[0] !== 'file')
      throw refusedMember(name, `is a hard link to ${quoted(target)}, which is not unpacked`);
    if (original[1] === path) return;
    const { disk, root, leftovers, totals } = this.#site;
    await this.#claim(path, name);
    await leftovers?.take(path, 'special', 0);
    await disk.tree.link(inside(root, original[1]), inside(root, path)).catch(this.#failure(path));
    this.contents.set(['file', path, original[2], original[3], original[4]]);
    totals.files++;
    totals.size += original[2];
  }

  /** Resolves when there is room for the next. `crc` is that of the content, if it is known. */
  async addSmall(path: string, member: Member, content: Buffer | (() => Promise<Buffer>), crc?: number): Promise<void> {
    const number = this.#claimAtOnce(path) ?? (await this.#claim(path, member.name));
    const fill = async (file: MemberFile): Promise<void> =>
      file.write(typeof content === 'function' ? await content() : content, crc);
    await this.#inFlight.add(this.#write(path, number, member, fill).then(() => this.#wrote(member.size)));
  }

  /** With an empty path, the file is all that there is. */
  async addLarge(path: string, member: Member, content: Content, hasHoles = false): Promise<void> {
    const number = await this.#claim(path, member.name);
    if (!hasHoles) await this.expect(member.size);
    await this.#write(path, number, member, async (file) => {
      for await (const chunk of content) {
        this.#site.signal.throwIfAborted();
        await (typeof chunk === 'number' ? file.leaveHole(chunk) : file.write(chunk));
        if (typeof chunk === 'number') this.#site.totals.size += chunk;
        else this.#wrote(chunk.length);
      }
    });
  }

  /** Takes over the file that an earlier run has finished, if it has this CRC. */
  async adopt(path: string, member: Member, crc: number): Promise<boolean> {
    const { disk, root, leftovers, signal, totals } = this.#site;
    await this.#makeFolders(parentOf(path), member.name);
    const found = await leftovers?.fitting(path, 'file', modeOf(member));
    if (found?.size !== member.size || (await crcOfFile(disk, inside(root, path), signal)) !== crc) return false;
    const modified = timeOf(member.modified);
    this.contents.set(['file', path, member.size, modified, crc], await this.#claim(path, member.name));
    if (found.modified !== modified) await disk.tree.setModified(inside(root, path), new Date(modified));
    totals.files++;
    totals.size += member.size;
    return true;
  }

  /** Makes the links, and gives the folders their times, which adding to them has changed. */
  async finish(): Promise<void> {
    const { disk, root, leftovers, signal } = this.#site;
    await this.#inFlight.drain();
    if (this.contents.get('')?.[0] === 'file') return;
    await this.#makeFolders('', '');
    await leftovers?.sweep((path) => this.contents.has(path) && !this.#symlinks.has(path));
    for (const [, path, target, modified] of this.#symlinks.values()) {
      signal.throwIfAborted();
      const making = disk.tree.symlink(target, inside(root, path)).catch(this.#failure(path));
      await this.#inFlight.add(making.then(() => disk.tree.setModified(inside(root, path), new Date(modified))));
    }
    await this.#inFlight.drain();
    for (const [, path, target] of this.#symlinks.values()) {
      signal.throwIfAborted();
      await assertStaysInside(disk, root, path, target);
    }
    for (const [path, modified] of this.#folders)
      if (modified !== undefined)
        await this.#inFlight.add(disk.tree.setModified(inside(root, path), new Date(modified)));
    await this.#inFlight.drain();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#inFlight[Symbol.asyncDispose]();
  }

  async #write(path: string, number: number, member: Member, fill: (file: MemberFile) => Promise<void>): Promise<void> {
    const { disk, root, leftovers, totals } = this.#site;
    const [mode, modified] = [modeOf(member), timeOf(member.modified)];
    try {
      const found = leftovers && (await leftovers.take(path, 'file', mode));
      const file = new MemberFile(await disk.open(inside(root, path), found ? 'existing' : 'exclusive', mode), found);
      try {
        await fill(file);
        await file.finish(modified);
      } finally {
        await file.close();
      }
      this.contents.set(['file', path, file.size, modified, file.crc], number);
      totals.files++;
    } catch (error) {
      this.#failure(path)(error);
    }
  }

  #wrote(bytes: number): void {
    this.#site.totals.size += bytes;
    this.#site.onWritten(bytes);
  }

  async #addSymlink(path: string, name: string, target: string, modified: number): Promise<void> {
    assertTarget(name, path, target);
    await this.#claim(path, name);
    const item: Item = ['symlink', path, target, modified];
    this.#symlinks.set(path, item);
    this.contents.set(item);
    this.#pathBytes += target.length;
    this.#site.totals.files++;
  }

  #originalOf(name: string, target: string): string {
    try {
      return this.pathOf(target);
    } catch {
      throw refusedMember(name, `links to ${quoted(target)}, outside the folder`);
    }
  }

  /** What `#claim` does for a new name in a folder that is there, as most are. */
  #claimAtOnce(path: string): number | undefined {
    return this.#folders.has(parentOf(path)) && !this.contents.has(path) ? this.#reserve(path) : undefined;
  }

  /** Makes way for something that is no folder, and returns its number. Of two members of one name, the later counts. */
  async #claim(path: string, name: string): Promise<number> {
    if (path !== '') await this.#makeFolders(parentOf(path), name);
    if (this.#folders.has(path)) throw refusedMember(name, 'has the name of a folder in the archive');
    if (this.contents.has(path)) {
      const { disk, root, totals } = this.#site;
      await this.#inFlight.drain();
      const earlier = this.contents.get(path);
      totals.files--;
      totals.size -= earlier?.[0] === 'file' ? earlier[2] : 0;
      if (!this.#symlinks.delete(path)) await disk.remove(inside(root, path));
    }
    return this.#reserve(path);
  }

  async #makeFolders(path: string, name: string, mode = 0o777): Promise<void> {
    if (this.#folders.has(path)) return;
    if (path !== '') await this.#makeFolders(parentOf(path), name);
    if (this.contents.has(path)) {
      const what = this.#symlinks.has(path) ? 'link' : 'file';
      throw refusedMember(name, `would be written through the ${what} ${quoted(path)}`);
    }
    const { disk, root, leftovers } = this.#site;
    this.contents.set(['folder', path], this.#reserve(path));
    if (!(await leftovers?.take(path, 'folder', mode)))
      await disk.tree.makeFolder(inside(root, path), (mode & 0o777) | 0o700).catch(this.#failure(path));
    this.#folders.set(path, undefined);
  }

  #reserve(path: string): number {
    this.#pathBytes += path.length;
    if (this.contents.count > MOST_MEMBERS) throw tooManyMembers();
    if (this.#pathBytes > LARGEST_INDEX)
      throw refused(`The archive's paths add up to over the limit of ${formatSize(LARGEST_INDEX)}.`);
    return this.contents.reserve(path);
  }

  #failure(path: string): (error: unknown) => never {
    return (error) => {
      if (codeOf(error) === 'EEXIST') throw refusedMember(path, 'has a name that this disk takes for that of another');
      if (codeOf(error) === 'ENAMETOOLONG') throw refusedMember(path, 'has a name that is too long for this disk');
      throw diskError(error, 'write', inside(this.#site.root, path));
    };
  }
}

/** Without set-id bits. The owner may always read and write, or the tree could be neither resumed nor replaced. */
function modeOf({ mode }: Member): number {
  return (mode & 0o777) | 0o600;
}

function timeOf(modified: number): number {
  return Math.abs(modified) < 2 ** 46 ? Math.round(modified) : 0;
}
