import { invalidInput } from '../../api/errors.js';
import type { Origin, Provenance } from '../../api/provenance.js';
import type { Entry } from '../../api/results.js';
import { type FileRecord, isFileRecord, looksAsSaved, type SavedFile } from '../../journal/record.js';
import { Column } from '../../tables/column.js';
import { tryParse } from '../../text/try-parse.js';
import { partOf } from '../../unpack/parts.js';
import { WaitingEntries } from '../own-entries.js';
import { placementOf, setIdOf } from '../placement.js';
import { shareOf } from '../plan/shard.js';
import type { Batch, Task } from '../task.js';
import { isProvenFrom, markOf, marksOf, withMark } from './origins.js';

/** A saved file that an origin of this run no longer has. */
export interface Departed {
  number: number;
  record: FileRecord;
  origin: Origin;
  mark: string;
}

/** Notes which origin has which entry while a list is read, and so knows at its end which saved files have left. */
export class Following {
  readonly #batch: Batch;
  readonly #provenance: Provenance;
  readonly #origins: Origin[] = [];
  readonly #marks: (string | undefined)[] = [];
  /** By entry number: the index of its origin, plus one. Entries that patterns leave out are here too. */
  readonly #seen = new Column();
  readonly #held = new WaitingEntries();
  /** Records beyond these are of this run, or of another whose listing may be newer. */
  readonly #known: number;
  #hasBadEntries = false;

  /** The journal has been loaded. */
  constructor(batch: Batch, provenance: Provenance | undefined) {
    const { options, folder } = batch;
    this.#batch = batch;
    this.#known = folder.journal.size;
    // One that has been begun is not the whole list.
    this.#provenance = provenance && !provenance.origin ? provenance : { origin: { kind: 'list' } };
    if (this.#known > 0) this.#provenance.onSkipped = (entry) => this.#spare(entry);
    if (options.delete && options.journal === false) throw invalidInput('delete cannot do without the journal.');
  }

  /** Why the list may lack files that its source has. */
  get doubt(): string | undefined {
    if (this.#hasBadEntries) return 'some entries of the list cannot be read';
    if (this.#origins.some(({ isStale }) => isStale)) return 'the listing is from the cache';
    return this.#origins.length === 0 ? 'the list is empty' : undefined;
  }

  /** For each entry as it is read. */
  see(entry: Entry): void {
    const { options, folder } = this.#batch;
    const { origin } = this.#provenance;
    if (entry.error) this.#hasBadEntries = true;
    if (this.#origins.length === 0 || origin !== this.#origins.at(-1)) {
      const mark = origin && markOf(origin, folder.dir, options.listName);
      if (options.delete && !mark) throw unnamed();
      this.#origins.push(origin as Origin);
      this.#marks.push(mark);
    }
    // Parts reach no planner, and their set has an id of its own.
    if (options.extract || entry.extract || folder.hasUnpacked) this.#spare(entry, 'if a part');
  }

  /** For an entry that has no place in the folder, and so may stand for any file. */
  noteUnplaced(): void {
    this.#hasBadEntries = true;
  }

  /** For the entry that has just been seen. True if it has to wait: a file that has left may be its own, or in its way. */
  holds({ number, entry }: Task): boolean {
    const { options, folder } = this.#batch;
    this.#seen.set(number, this.#origins.length);
    if (!options.delete || this.#known === 0 || folder.found(number)) return false;
    this.#held.add(entry);
    return true;
  }

  /** The entries that had to wait. */
  held(): Generator<Entry> {
    return this.#held.values();
  }

  /** What the record of a listed entry has to say of where it is from. */
  stamp(task: Task, file: SavedFile & { path: string }): Pick<FileRecord, 'origins' | 'wanted'> {
    const { number, listedAs: wanted = task.wanted } = task;
    const { journal } = this.#batch.folder;
    const own = journal.get(number);
    const last = isFileRecord(own) ? own : sameAs(file, journal.recordAt(file.path));
    const origins = withMark(last, this.#marks[this.#seen.get(number) - 1]);
    return { origins, wanted: wanted === file.path ? undefined : wanted };
  }

  /** The same for a file that is kept without a new record. */
  restamp(task: Task, record: FileRecord): void {
    const { folder, options } = this.#batch;
    const stamp = this.stamp(task, record);
    if (stamp.origins === record.origins && !record.hasLeft) return;
    void folder.handOver(task.number, { id: record.id, ...stamp, hasLeft: undefined }, !options.dryRun);
  }

  /** Once the list has ended well. */
  *departed(isListed: (number: number) => boolean): Generator<Departed> {
    const { folder, options } = this.#batch;
    const isOurs = shareOf(options.shard);
    const byMark = new Map(this.#origins.map((origin, at) => [this.#marks[at], origin]));
    for (let number = 0; number < this.#known; number++) {
      const record = this.#seen.get(number) || isListed(number) ? undefined : folder.journal.get(number);
      if (!isFileRecord(record) || !isOurs(record.id)) continue;
      const mark = record.origins
        ? marksOf(record).find((each) => byMark.has(each))
        : this.#marks[this.#origins.findIndex((origin) => origin && isProvenFrom(origin, record))];
      const origin = mark && byMark.get(mark);
      if (!origin || (record.unpacked && !record.origins)) continue;
      if (origin.covers?.(record.wanted ?? record.path) !== false) yield { number, record, origin, mark };
    }
  }

  #spare(entry: Entry, only?: 'if a part'): void {
    const { dir, journal } = this.#batch.folder;
    const placed = entry.error ? undefined : tryParse(() => placementOf(entry, dir));
    const part = placed && partOf(placed.wanted);
    if (!placed || (only && !part)) return;
    for (const id of part ? [placed.id, setIdOf(placed.url, part.archive)] : [placed.id]) {
      const number = only ? journal.numberOf(id) : journal.find(id);
      if (number !== undefined) this.#seen.set(number, this.#origins.length || 1);
    }
  }
}

/** Another source may have the very file at another URL, and keeps its claim when the record changes hands. */
function sameAs(file: SavedFile & { path: string }, holder: FileRecord | undefined): FileRecord | undefined {
  if (holder?.path !== file.path || holder.hasLeft) return undefined;
  return (file.checksum && file.checksum === holder.checksum) || looksAsSaved(holder, file) ? holder : undefined;
}

function unnamed(): Error {
  return invalidInput(
    '--delete has to tell this list from others, and it has no name.',
    'Give a folder or a list in a file, or name the list with --list-name (listName in the library).',
  );
}
