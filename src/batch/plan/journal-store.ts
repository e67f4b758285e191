import type { RangefetchError } from '../../api/errors.js';
import type { Recorded } from '../../download/destination/decide.js';
import { Busy } from '../../download/destination/destination.js';
import { asSeenFrom, type FileRecord, formatRecord, isFileRecord, type Unstamped } from '../../journal/record.js';
import { redactUrl } from '../../url/url.js';
import type { Folder } from '../folder/folder.js';
import type { Batch, EntryStore, Task } from '../task.js';
import type { Names } from './names.js';
import { TaggedCopy } from './tagged-copy.js';

/** The entry's name belongs to one that may have left the list, which only the end of that will show. */
export class NameUndecided extends Busy {}

/** A task's name and record in the journal of its batch. */
export class JournalStore implements EntryStore {
  readonly id: string;
  readonly path: string;
  readonly wasSaved: boolean;
  readonly unpacked: FileRecord | undefined;
  /** Set if the entry is getting its own name, and has a file under its tag. */
  readonly taggedCopy: TaggedCopy | undefined;
  readonly #folder: Folder;
  readonly #following: Batch['following'];
  readonly #names: Names;
  readonly #task: Task;
  readonly #isUpdate: boolean;
  readonly #hadRecord: boolean;
  #chosen: string;

  constructor(batch: Batch, names: Names, task: Task) {
    const { folder, options, following } = batch;
    this.#following = following;
    this.#folder = folder;
    this.#names = names;
    this.#task = task;
    this.id = task.id;
    this.path = this.#chosen = this.#claim(task.wanted, names.claim(task));
    const own = folder.journal.get(task.number);
    this.#isUpdate = options.ifExists === 'update';
    this.#hadRecord = isFileRecord(own);
    this.unpacked =
      isFileRecord(own) && own.unpacked && folder.journal.ownerOf(own.path) === task.number ? own : undefined;
    this.wasSaved = isFileRecord(own) && own.path === this.path && !own.unpacked;
    this.taggedCopy = TaggedCopy.of(batch, task, this.path);
  }

  async claim(wanted: string, kind?: 'folder'): Promise<string> {
    const { journal } = this.#folder;
    // Another process may have heard from the server in another order, and have given this entry the name.
    if (journal.ownerOf(wanted) !== undefined) await journal.refresh();
    if (kind === 'folder') return this.#claim(wanted, this.#names.take(this.#task, wanted));
    this.#chosen = this.#claim(wanted, this.#names.claim(this.#task, wanted));
    if (this.#chosen !== this.path) this.noteBegun();
    return this.#chosen;
  }

  async recordAt(path: string): Promise<Recorded | undefined> {
    const { journal } = this.#folder;
    const { number } = this.#task;
    const version = journal.versionOf(number);
    if (!this.wasSaved) await journal.refresh();
    // Another process has given the name to another entry, or has saved this one elsewhere.
    const own = journal.versionOf(number) === version ? undefined : journal.get(number);
    if (journal.ownerOf(path) !== number || (isFileRecord(own) && own.path !== path))
      throw new Busy(this.#folder.absolute(path));
    const record = journal.recordAt(path);
    if (record?.unpacked) return undefined;
    const owner = record?.id === this.id ? 'this' : 'other';
    // An update need not ask about what another process has only just fetched.
    const isTrusted = !this.#isUpdate || !this.#hadRecord;
    return record && { saved: asSeenFrom(record, await this.#folder.inode()), owner, isTrusted };
  }

  async record(record: Unstamped<FileRecord>): Promise<void> {
    const { journal } = this.#folder;
    Object.assign(record, this.#following?.stamp(this.#task, record));
    const held = (this.wasSaved || this.unpacked) && journal.recordAt(record.path);
    if (held && formatRecord(held) === formatRecord({ ...record, time: held.time })) return;
    const adding = journal.add(record);
    await (this.taggedCopy ? Promise.all([adding, this.taggedCopy.markLeft()]) : adding);
  }

  noteBegun(): void {
    const path = this.#chosen;
    void this.#note({ state: 'begun', id: this.id, path, guess: path === this.path ? undefined : this.path });
  }

  noteFailure({ code, message }: RangefetchError): Promise<void> {
    return this.#note({
      state: 'failed',
      id: this.id,
      path: this.#chosen,
      url: redactUrl(this.#task.url),
      code,
      message,
    });
  }

  #claim(wanted: string, path: string | undefined): string {
    if (path === undefined) throw new NameUndecided(this.#folder.absolute(wanted));
    return path;
  }

  /** For records that only `status` and `clean` would miss. */
  #note(record: Unstamped): Promise<void> {
    return this.#folder.journal.add(record).catch(() => {});
  }
}
