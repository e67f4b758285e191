import { dirname } from 'node:path';
import { RangefetchError } from '../../api/errors.js';
import { descriptorShares } from '../../system/descriptors.js';
import { printable } from '../../text/printable.js';
import { formatSize, KiB, MiB } from '../../text/units.js';
import { quoted, refusedMember } from '../errors.js';
import type { Content, Member } from '../member.js';
import type { Chooser } from './chooser.js';
import type { Contents } from './contents.js';
import { crcOfFile } from './crc-of-file.js';
import { InFlight } from './in-flight.js';
import { type Ground, Layout } from './layout.js';
import { inside } from './leftovers.js';
import { MemberFile } from './member-file.js';
import { parentOf } from './paths.js';

/** A file up to this size is best given whole, and is written while the next are read. */
export const SMALL_FILE = 128 * KiB;
const WORTH_ASKING_FOR_SPACE = 64 * MiB;

export interface Site extends Ground {
  checksSpace: boolean;
  /** Told of bytes that have been written. */
  onWritten(bytes: number): void;
}

/** Builds the members of an archive, each created exclusively where its layout allows. It takes one call at a time. */
export class Tree {
  readonly contents: Contents;
  readonly #site: Site;
  readonly #chooser: Chooser;
  readonly #layout: Layout;
  readonly #inFlight = new InFlight(descriptorShares().members);

  constructor(site: Site, chooser: Chooser) {
    this.#site = site;
    this.#chooser = chooser;
    this.#layout = new Layout(site, this.#inFlight);
    this.contents = this.#layout.contents;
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
    if (kind === 'folder') return this.#layout.addFolder(path, name, mode, timeOf(modified));
    if (kind === 'symlink') return this.#layout.addSymlink(path, name, target, timeOf(modified));
    await this.#inFlight.drain();
    const original = this.contents.get(this.#originalOf(name, target));
    if (original?.[0] === 'symlink') return this.#layout.addSymlink(path, name, original[2], original[3]);
    if (original?.[0] !== 'file')
      throw refusedMember(name, `is a hard link to ${quoted(target)}, which is not unpacked`);
    if (original[1] === path) return;
    const { disk, root, leftovers, totals } = this.#site;
    await this.#layout.claim(path, name);
    await leftovers?.take(path, 'special', 0);
    await disk.tree.link(inside(root, original[1]), inside(root, path)).catch(this.#layout.failure(path));
    this.contents.set(['file', path, original[2], original[3], original[4]]);
    totals.files++;
    totals.size += original[2];
  }

  /** Resolves when there is room for the next. */
  async addSmall(path: string, member: Member, content: Buffer | (() => Promise<Buffer>)): Promise<void> {
    const number = await this.#layout.claim(path, member.name);
    const fill = async (file: MemberFile): Promise<void> =>
      file.write(typeof content === 'function' ? await content() : content, member.crc);
    await this.#inFlight.add(this.#write(path, number, member, fill).then(() => this.#wrote(member.size)));
  }

  /** With an empty path, the file is all that there is. */
  async addLarge(path: string, member: Member, content: Content, hasHoles = false): Promise<void> {
    const number = await this.#layout.claim(path, member.name);
    if (!hasHoles) await this.expect(member.size);
    await this.#write(path, number, member, async (file) => {
      for await (const chunk of content) {
        this.#site.signal.throwIfAborted();
        await (typeof chunk === 'number' ? file.leaveHole(chunk) : file.write(chunk, member.crc));
        if (typeof chunk === 'number') this.#site.totals.size += chunk;
        else this.#wrote(chunk.length);
      }
    });
  }

  /** Takes over the file that an earlier run has finished, if it has the member's CRC. */
  async adopt(path: string, member: Member & { crc: number }): Promise<boolean> {
    const { crc } = member;
    const { disk, root, leftovers, signal, totals } = this.#site;
    await this.#layout.makeFolders(parentOf(path), member.name);
    const found = await leftovers?.fitting(path, 'file', modeOf(member));
    if (found?.size !== member.size || (await crcOfFile(disk, inside(root, path), signal)) !== crc) return false;
    const modified = timeOf(member.modified);
    this.contents.set(['file', path, member.size, modified, crc], await this.#layout.claim(path, member.name));
    if (found.modified !== modified) await disk.tree.setModified(inside(root, path), new Date(modified));
    totals.files++;
    totals.size += member.size;
    return true;
  }

  finish(): Promise<void> {
    return this.#layout.finish();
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
      this.#layout.failure(path)(error);
    }
  }

  #wrote(bytes: number): void {
    this.#site.totals.size += bytes;
    this.#site.onWritten(bytes);
  }

  #originalOf(name: string, target: string): string {
    try {
      return this.pathOf(target);
    } catch {
      throw refusedMember(name, `links to ${quoted(target)}, outside the folder`);
    }
  }
}

/** Without set-id bits. The owner may always read and write, or the tree could be neither resumed nor replaced. */
function modeOf({ mode }: Member): number {
  return (mode & 0o777) | 0o600;
}

function timeOf(modified: number): number {
  return Math.abs(modified) < 2 ** 46 ? Math.round(modified) : 0;
}
