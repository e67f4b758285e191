import { type Heir, Journal, type Numbered } from '../../journal/journal.js';
import { asSeenFrom, type FileRecord, isFileRecord, looksAsSaved } from '../../journal/record.js';
import { STATE_FOLDER } from '../../journal/segments.js';
import type { Disk } from '../../storage/disk/disk.js';
import { workPaths } from '../../storage/names.js';
import type { Store } from '../../storage/partial/checkpoints.js';
import { PartialFile } from '../../storage/partial/partial-file.js';
import { removeStaleLocks, tidyFolder } from '../../storage/partial/tidy-folder.js';
import { Column } from '../../tables/column.js';
import { inFolderOf } from '../placement.js';
import { BulkStat } from './bulk-stat.js';
import { Root } from './root.js';

/** The folder of a batch: its journal, and which of the files in that are in place. */
export class Folder extends Root {
  readonly journal: Journal;
  readonly #disk: Disk;
  /** By entry number: the version of the record whose file was found in place. */
  readonly #foundAsOf = new Column('wide');
  /** Paths whose partial was found empty. */
  readonly #barelyBegun = new Set<string>();
  /** Folders in which the journal shows a download as begun, which it no longer does after a complete run. */
  readonly #workedIn = new Set<string>();
  /** Whether the journal had the record of an unpacked archive when it was loaded. */
  hasUnpacked = false;

  constructor(disk: Disk, dir: string | undefined, hasJournal: boolean) {
    super(disk, dir);
    this.#disk = disk;
    this.journal = new Journal(disk, hasJournal ? this.dir : undefined);
  }

  /** Reads the journal, and looks for the files that it names. */
  async load(): Promise<void> {
    await using bulkStat = new BulkStat(this.#disk, this.dir);
    const inode = await this.inode();
    // Reading is faster than looking, so it stays only one block ahead.
    let lastCheck: Promise<void> | undefined;
    try {
      await this.journal.load((latest) => {
        const checkBefore = lastCheck;
        lastCheck = this.#check(latest, bulkStat, inode);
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
      const isWanted = (name: string): boolean => this.journal.recordAt(folder + name)?.path === folder + name;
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

  /** Says whether the file of the entry's latest record is known to be in place, and right. */
  markFound(number: number, isFound = true): void {
    this.#foundAsOf.set(number, isFound ? this.journal.versionOf(number) : 0);
  }

  /** Makes the file of one entry that of another, at once. If that cannot be stored, the next run does it again. */
  handOver(from: number, heir: Heir, isStored: boolean): Promise<void> {
    const wasFound = this.found(from) !== undefined;
    const storing = this.journal.handOver(from, heir, isStored);
    if (wasFound) this.markFound(this.journal.numberOf(heir.id));
    return storing.catch(() => {});
  }

  async #check(records: Numbered[], bulkStat: BulkStat, folderInode: number | undefined): Promise<void> {
    const paths = records.map(({ record: { state, path } }) => (state === 'begun' ? workPaths(path).partial : path));
    const looks = await bulkStat.lookAt(paths);
    for (const [at, { entry, record, version }] of records.entries()) {
      const [size = -1, modified = 0, inode] = [looks[3 * at], looks[3 * at + 1], looks[3 * at + 2]];
      if (isFileRecord(record) && record.unpacked) this.hasUnpacked = true;
      if (record.state === 'begun') this.#workedIn.add(inFolderOf(record.path, ''));
      if (record.state === 'begun' && size === 0) this.#barelyBegun.add(record.path);
      if (record.state === 'finished' && looksAsSaved(asSeenFrom(record, folderInode), { size, modified, inode }))
        this.#foundAsOf.set(entry, version);
    }
  }
}
