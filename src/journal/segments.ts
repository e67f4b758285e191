import { randomBytes } from 'node:crypto';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { invalidInput } from '../api/errors.js';
import { Grouped } from '../async/grouped.js';
import { type Disk, type DiskFile, readFully, writeFully } from '../storage/disk/disk.js';
import { diskError, failsTo } from '../storage/disk/disk-error.js';
import { unless } from '../storage/disk/unsupported.js';
import { LockedFile } from '../storage/locks/locked-file.js';
import { printable } from '../text/printable.js';
import { KiB } from '../text/units.js';
import { JOURNAL_VERSION, LONGEST_RECORD } from './record.js';

export const STATE_FOLDER = '.rangefetch';
const SEGMENT = /^journal-[\da-f]+\.jsonl$/;
const HEADER = /^\{"journal":(\d+)/;
const BLOCK = 256 * KiB;
/** For the limit on open files. */
const MOST_MERGED = 64;
const LINES_A_WRITE = 1000;

type OnLines = (lines: string[]) => Promise<void> | undefined;

/**
 * The files of a journal. Each process appends to one of its own, which it keeps locked, because appends from two
 * machines to one file on NFS overwrite each other.
 */
export class Segments {
  readonly #disk: Disk;
  readonly #folder: string;
  /** How far each of the others' files has been read. */
  readonly #readTo = new Map<string, number>();
  readonly #appends = new Grouped<string>((lines) => this.#write(lines));
  /** The files that a merge has locked. SMB lets only the descriptor that holds a lock read. */
  readonly #merging = new Map<string, DiskFile>();
  #own: { locked: LockedFile; length: number } | undefined;

  constructor(disk: Disk, dir: string) {
    this.#disk = disk;
    this.#folder = join(dir, STATE_FOLDER);
  }

  get count(): number {
    return this.#readTo.size + (this.#own ? 1 : 0);
  }

  /** Passes on the whole lines that others have added since the last call. */
  async readNew(onLines: OnLines): Promise<void> {
    // A file that vanishes has been merged into one that was not listed yet.
    for (let isSteady = false; !isSteady; ) {
      isSteady = true;
      for (const path of await this.#list()) {
        if (path !== this.#own?.locked.path && !(await this.#read(path, onLines).catch(failsTo('read', path))))
          isSteady = false;
      }
    }
  }

  append(line: string): Promise<void> {
    return this.#appends.add(line);
  }

  /** Replaces our file, and those that no process holds, by one with `lines`. `catchUp` reads what they have gained. */
  async merge(catchUp: () => Promise<void>, lines: () => Iterable<string>): Promise<void> {
    await this.#appends.idle();
    const old: LockedFile[] = [];
    try {
      for (const path of [...this.#readTo.keys()].slice(0, MOST_MERGED)) {
        const locked = await LockedFile.tryOpen(this.#disk, path, `${path}.lock`);
        if (!locked) continue;
        old.push(locked);
        this.#merging.set(path, locked.file);
      }
      await catchUp();
      if (this.#own) old.push(this.#own.locked);
      this.#own = undefined;
      let block: string[] = [];
      for (const line of lines()) {
        if (block.push(line) < LINES_A_WRITE) continue;
        await this.#write(block);
        block = [];
      }
      await this.#write(block);
      await this.#sync();
      for (const { path } of old) {
        await this.#disk.remove(path);
        this.#readTo.delete(path);
      }
    } catch (error) {
      throw diskError(error, 'compact the journal in', this.#folder);
    } finally {
      this.#merging.clear();
      for (const locked of old) await locked.close();
    }
  }

  async close(shouldSync: boolean): Promise<void> {
    await this.#appends.idle();
    try {
      if (shouldSync) await this.#sync().catch(failsTo('sync the journal in', this.#folder));
    } finally {
      await this.#own?.locked.close();
    }
  }

  async #list(): Promise<string[]> {
    const names = await readdir(this.#folder).catch(unless('ENOENT')).catch(failsTo('read', this.#folder));
    return (names ?? []).filter((name) => SEGMENT.test(name)).map((name) => join(this.#folder, name));
  }

  /** False if the file is gone. */
  async #read(path: string, onLines: OnLines): Promise<boolean> {
    const held = this.#merging.get(path);
    const file = held ?? (await this.#disk.open(path, 'read').catch(unless('ENOENT')));
    if (!file) return false;
    try {
      const buffer = Buffer.allocUnsafe(BLOCK);
      for (let position = this.#readTo.get(path) ?? 0, isAtEnd = false; !isAtEnd; ) {
        // On SMB, another process's file cannot be read until that process lets go of it.
        const bytes = await readFully(file, buffer, position).catch(held ? undefined : unless('EACCES'));
        if (!bytes) break;
        isAtEnd = bytes.length < BLOCK;
        // A last line without its break is torn, or still being written. A whole block without one is damage.
        const length = bytes.lastIndexOf(0x0a) + 1 || (isAtEnd ? 0 : BLOCK);
        const lines = bytes.toString('utf8', 0, length).split('\n');
        if (position === 0) assertReadable(lines[0] ?? '', path);
        await onLines(lines.filter((line) => line.startsWith('[') && line.length <= LONGEST_RECORD));
        position += length;
        this.#readTo.set(path, position);
      }
      return true;
    } finally {
      if (!held) await file.close();
    }
  }

  async #write(lines: string[]): Promise<void> {
    try {
      while (!this.#own) {
        const path = join(this.#folder, `journal-${Date.now().toString(16)}${randomBytes(4).toString('hex')}.jsonl`);
        const locked = await LockedFile.tryOpen(this.#disk, path, `${path}.lock`);
        this.#own = locked && { locked, length: 0 };
      }
      const header = this.#own.length === 0 ? [JSON.stringify({ journal: JOURNAL_VERSION })] : [];
      const bytes = Buffer.from([...header, ...lines, ''].join('\n'));
      await writeFully(this.#own.locked.file, [bytes], this.#own.length);
      this.#own.length += bytes.length;
    } catch (error) {
      throw diskError(error, 'write the journal in', this.#folder);
    }
  }

  async #sync(): Promise<void> {
    if (!this.#own) return;
    await this.#own.locked.file.sync('data');
    await this.#disk.syncFolder(this.#folder);
  }
}

function assertReadable(header: string, path: string): void {
  if (Number(HEADER.exec(header)?.[1] ?? 0) <= JOURNAL_VERSION) return;
  throw invalidInput(
    `The journal ${printable(path)} is from a newer rangefetch.`,
    'Upgrade rangefetch, or use another folder.',
  );
}
