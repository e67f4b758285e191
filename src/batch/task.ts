import { invalidInput } from '../api/errors.js';
import type { BatchOptions } from '../api/options.js';
import type { Entries, Entry } from '../api/results.js';
import type { Recorded } from '../download/destination/decide.js';
import type { Engine } from '../download/engine.js';
import type { Listeners } from '../download/reporter.js';
import type { FileRecord, SavedFile, Unstamped } from '../journal/record.js';
import type { ListChecksums } from './checksums/list-checksums.js';
import type { Folder } from './folder/folder.js';
import type { Root } from './folder/root.js';
import { originalOf } from './own-entries.js';
import type { Placement } from './placement.js';
import type { Totals } from './progress/totals.js';

export interface InnerBatchOptions {
  /** The folder is another tool's store, in which the user may have linked a subfolder to another disk. */
  followsLinks?: boolean;
}

/** What all entries of a batch or a queue worker share. */
export interface Workplace {
  engine: Engine;
  folder: Root;
  /** They apply to every entry, so they hold no `checksum`. */
  options: BatchOptions & InnerBatchOptions;
  /** Covers the entries that have no checksum of their own. */
  checksums?: ListChecksums;
  /** Only if somebody listens. */
  totals?: Totals;
}

export interface Batch extends Workplace {
  folder: Folder;
  /** There from the time that the journal is loaded. */
  following?: {
    noteUnplaced(): void;
    holds(task: Task): boolean;
    stamp(task: Task, file: SavedFile & { path: string }): Pick<FileRecord, 'origins' | 'wanted'>;
    restamp(task: Task, record: FileRecord): void;
    held(): Iterable<Entry>;
  };
  /** In a dry run: whether what is in the way of a path would have been deleted. */
  isCleared?(path: string): Promise<boolean>;
}

export interface PlacedEntry extends Placement {
  entry: Entry;
}

/** An entry of a batch, with its number in the journal. */
export interface Task extends PlacedEntry {
  number: number;
  /** The path that the list gives, if `wanted` is made from that. */
  listedAs?: string;
  /** Whether the list has had the entry before. */
  isRepeat?: boolean;
  /** The id that the first release gave it, if the journal knows that. */
  formerId?: string;
  /** The number of a record under that id, whose file may be another entry's. */
  unproven?: number;
  /** How often another writer has had its file. */
  timesBusy?: number;
}

/** Who keeps an entry's name and record: the journal for a batch, and Redis for a worker. Paths are within the folder. */
export interface EntryStore {
  /** Reserved before the first request, so that two processes never fetch one entry. */
  readonly path: string;
  /** The id that a tag is made of, and whether the entry has been saved at `path` before. */
  readonly id: string;
  readonly wasSaved: boolean;
  /** The record of the folder that the entry was last unpacked into. */
  readonly unpacked?: FileRecord;
  /** The path for the name that the server has chosen, or for an archive's folder. */
  claim(wanted: string, kind?: 'folder'): Promise<string>;
  recordAt(path: string): Promise<Recorded | undefined>;
  record(record: Unstamped<FileRecord>): Promise<unknown>;
}

/** An entry's own way of being unpacked goes before that of its batch. */
export function withOwnExtract<Place extends Workplace>(place: Place, { extract }: Entry): Place {
  return extract ? { ...place, options: { ...place.options, extract } } : place;
}

/** The options by which the download of an entry reports as that entry. */
export function listenersFor({ options: { onProgress }, totals }: Workplace, entry: Entry): Listeners {
  return {
    onProgress: onProgress && ((progress) => onProgress(Object.assign(progress, { entry: originalOf(entry) }))),
    watch: totals && ((amounts) => totals.watch(entry, amounts)),
  };
}

/** Text is iterable too, so the types let a path through. */
export function assertEntries(entries: Entries): void {
  if (typeof entries !== 'string') return;
  throw invalidInput('A batch expects entries, not a path.', 'Use readList(path).');
}
