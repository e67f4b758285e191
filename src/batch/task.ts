import { RangefetchError } from '../api/errors.js';
import type { BatchOptions } from '../api/options.js';
import type { Entries, Entry } from '../api/results.js';
import type { Engine } from '../download/engine.js';
import type { Folder } from './folder/folder.js';
import type { Placement } from './plan/placement.js';
import type { ListChecksums } from './run/list-checksums.js';

/** What all tasks of one run share. */
export interface Batch {
  engine: Engine;
  folder: Folder;
  /** They apply to every entry, so they hold no `checksum`. */
  options: BatchOptions;
  /** Covers the entries that have no checksum of their own. */
  checksums?: ListChecksums;
}

/** An entry that has been placed, with its number in the journal. */
export interface Task extends Placement {
  entry: Entry;
  number: number;
  /** It replaces the file of an entry that is no longer listed. */
  replaces?: boolean;
  /** The id that the first release gave it, if the journal knows that. */
  formerId?: string;
  /** The number of a record under that id, whose file may be another entry's. */
  unproven?: number;
  /** How often another writer has had its file. */
  timesBusy?: number;
}

/** Text is iterable too, so the types let a path through. */
export function assertEntries(entries: Entries): void {
  if (typeof entries !== 'string') return;
  throw new RangefetchError('INVALID_INPUT', 'A batch expects entries, not a path.', { hint: 'Use readList(path).' });
}
