import { idFor } from '../../journal/identity.js';
import { asSeenFrom, type FileRecord, looksAsSaved } from '../../journal/record.js';
import { untagged } from '../placement.js';
import type { Batch, Task } from '../task.js';

/**
 * The file that an entry has under its tag, once it gets its own name. From the entry's new record until its removal it
 * counts as a file that has left the list, so that a kill in between does not leave it behind unknown.
 */
export class TaggedCopy {
  readonly #batch: Batch;
  readonly #record: FileRecord;

  private constructor(batch: Batch, record: FileRecord) {
    this.#batch = batch;
    this.#record = { ...record, id: idFor(record.id, record.path), hasLeft: true };
  }

  /** Undefined unless a task that is to be saved at `path` has such a file. */
  static of(batch: Batch, { id, number, wanted }: Task, path: string): TaggedCopy | undefined {
    const found = batch.folder.found(number);
    return found && untagged(found.path, id, wanted) === path ? new TaggedCopy(batch, found) : undefined;
  }

  /** To be called right after the entry's new record is added, so that one write stores both. */
  async markLeft(): Promise<void> {
    const { journal } = this.#batch.folder;
    if (!journal.recordAt(this.#record.path)) await journal.add(this.#record);
  }

  /** A file that has been changed stays, and is the user's from now on. */
  async remove(): Promise<void> {
    const { engine, folder } = this.#batch;
    const { id, path } = this.#record;
    const info = await engine.runtime.disk.stat(folder.absolute(path), 'no-follow');
    const isAsSaved = info && looksAsSaved(asSeenFrom(this.#record, await folder.inode()), info);
    if (folder.journal.recordAt(path)?.id !== id) return;
    if (isAsSaved) await engine.runtime.disk.remove(folder.absolute(path));
    folder.journal.forget(folder.journal.numberOf(id));
  }
}
