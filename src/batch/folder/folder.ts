import { resolve } from 'node:path';
import type { Disk } from '../../storage/disk/disk.js';
import { workPaths } from '../../storage/names.js';
import type { Store } from '../../storage/partial/checkpoints.js';
import { PartialFile } from '../../storage/partial/partial-file.js';
import { removeStaleLocks, tidyFolder } from '../../storage/partial/tidy-folder.js';
import { Column } from '../../tables/column.js';
import { Journal, type Numbered } from '../journal/journal.js';
import type { FileRecord } from '../journal/record.js';
import { STATE_FOLDER } from '../journal/segments.js';
import { absoluteIn, inFolderOf } from '../plan/placement.js';
import { BulkStat, looksAsRecorded } from './bulk-stat.js';
import { SymlinkGuard } from './symlink-guard.js';

/** The folder of a batch: its journal, and which of the files in that are in place. */
export class Folder {
  readonly dir: string;
  readonly journal: Journal;
  readonly symlinkGuard: SymlinkGuard;
  readonly #disk: Disk;
  /** By entry number: the version of the record whose file was found in place. */
  readonly #foundAsOf = new Column('wide');
  /** Paths whose partial was found empty. */
  readonly #barelyBegun = new Set<string>();
  /** Folders in which the journal shows a download as begun, which it no longer does after a complete run. */
  readonly #workedIn = new Set<string>();

  constructor(disk: Disk, dir: string, hasJournal: boolean) {
    this.#disk = disk;
    this.dir = resolve(dir);
    this.journal = new Journal(disk, hasJournal ? this.dir : undefined);
    this.symlinkGuard = new SymlinkGuard(disk, this.dir);
  }

  /** Reads the journal, and looks for the files that it names. */
  async load(): Promise<void> {
    await using bulkStat = new BulkStat(this.#disk, this.dir);
    // Reading is faster than looking, so it stays only one block ahead.
    let lastCheck: Promise<void> | undefined;
    try {
      await this.journal.load((latest) => {
        const checkBefore = lastCheck;
        lastCheck = this.#check(latest, bulkStat);
        return checkBefore;
      });
    } finally {
      await lastCheck;
    }
  }

  /** Removes the empty partials of killed runs. One that only stood for a guess at a name is never opened again. */
  async sweep(store: Store): Promise<void> {
    for (const path of this.#barelyBegun) await PartialFile.tidy(store, this.absolute(path)).catch(() => {});
  }

  /** Removes what killed runs left beside finished files. Best done late, when their lock files have gone stale. */
  async tidy(store: Store): Promise<void> {
    for (const folder of this.#workedIn) {
      const isWanted = (name: string): boolean => {
        const owner = this.journal.ownerOf(folder + name);
        return owner !== undefined && this.journal.get(owner)?.path === folder + name;
      };
      await tidyFolder(store, this.absolute(folder), isWanted).catch(() => {});
    }
    if (this.#workedIn.size > 0) await removeStaleLocks(this.#disk, this.absolute(STATE_FOLDER)).catch(() => {});
  }

  /** The record of an entry whose file is in place. */
  found(number: number): FileRecord | undefined {
    const version = this.#foundAsOf.get(number);
    const record = version && version === this.journal.versionOf(number) ? this.journal.get(number) : undefined;
    return record?.state === 'finished' ? record : undefined;
  }

  /** The file of the entry's latest record is in place. */
  markFound(number: number): void {
    this.#foundAsOf.set(number, this.journal.versionOf(number));
  }

  /** Makes the file of one entry that of another, at once. If that cannot be stored, the next run does it again. */
  handOver(from: number, heir: Pick<FileRecord, 'id' | 'isExact'>, isStored: boolean): Promise<void> {
    const wasFound = this.found(from) !== undefined;
    const storing = this.journal.handOver(from, heir, isStored);
    if (wasFound) this.markFound(this.journal.numberOf(heir.id));
    return storing.catch(() => {});
  }

  absolute(path: string): string {
    return absoluteIn(this.dir, path);
  }

  async #check(records: Numbered[], bulkStat: BulkStat): Promise<void> {
    const paths = records.map(({ record: { state, path } }) => (state === 'begun' ? workPaths(path).partial : path));
    const looks = await bulkStat.lookAt(paths);
    for (const [at, { entry, record, version }] of records.entries()) {
      const [size, modified] = [looks[2 * at], looks[2 * at + 1]];
      if (record.state === 'begun') this.#workedIn.add(inFolderOf(record.path, ''));
      if (record.state === 'begun' && size === 0) this.#barelyBegun.add(record.path);
      if (record.state === 'finished' && looksAsRecorded(record, size, modified)) this.#foundAsOf.set(entry, version);
    }
  }
}
