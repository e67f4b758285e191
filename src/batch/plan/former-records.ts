import { formatChecksum } from '../../integrity/checksum.js';
import { formerIdOf, isSignedByProvider } from '../../journal/identity.js';
import { type FileRecord, isFileRecord } from '../../journal/record.js';
import { Column } from '../../tables/column.js';
import { expectedChecksum } from '../checksums/list-checksums.js';
import type { Batch, Task } from '../task.js';
import type { Names } from './names.js';

const SEVERAL = 2 ** 32 - 1;

/** Finds out whose the files are that the first release recorded under ids that entries no longer have. */
export class FormerRecords {
  readonly #batch: Batch;
  /** By the number of a former id: that of the listed entry that had it, plus one, or `SEVERAL`. */
  readonly #claimants = new Column();

  constructor(batch: Batch) {
    this.#batch = batch;
  }

  /** Notes a listed task. True if a former record may be its own, which only the whole list can tell. */
  register(task: Task): boolean {
    if (this.#claimants.get(task.number)) this.#setAside(task);
    const former = this.#find(task);
    if (former === undefined) return false;
    const claimant = this.#claimants.get(former);
    this.#claimants.set(former, claimant === 0 || claimant === task.number + 1 ? task.number + 1 : SEVERAL);
    return !this.#hasFile(task);
  }

  /** Once the list has ended: gives the task its former record if that is safe, or leaves it for the server to say. */
  settle(task: Task, names: Names, isStored: boolean): void {
    const { folder } = this.#batch;
    const former = this.#find(task);
    if (former === undefined || names.isListed(former) || this.#hasFile(task)) return;
    const record = folder.journal.get(former) as FileRecord;
    const isUnrivalled = this.#claimants.get(former) === task.number + 1;
    const expected = expectedChecksum(this.#batch.checksums, task, record.path);
    const isOwn =
      (isUnrivalled && isSignedByProvider(task.url)) ||
      (typeof expected === 'object' && formatChecksum(expected) === record.checksum);
    // A damaged file confirms nothing, so its record passes on only the name.
    if (isOwn || record.state === 'damaged') void folder.handOver(former, { id: task.id, isExact: true }, isStored);
    else task.unproven = former;
    if (folder.found(former)) names.spare(former);
  }

  /** The number under which a file is recorded that may be the task's. */
  #find(task: Task): number | undefined {
    const { journal } = this.#batch.folder;
    const formerId = journal.hasHistory ? formerIdOf(task) : undefined;
    if (formerId === undefined) return undefined;
    const number = journal.find(asideId(formerId)) ?? journal.find(formerId);
    if (number === undefined) return undefined;
    task.formerId = formerId;
    const record = journal.get(number);
    return isFileRecord(record) && !record.isExact ? number : undefined;
  }

  /** The task's id is the former one of an entry above it, which is the one that the first release would have fetched. */
  #setAside({ id, number }: Task): void {
    const { folder } = this.#batch;
    void folder.handOver(number, { id: asideId(id) }, false);
    this.#claimants.set(number, 0);
    this.#claimants.set(folder.journal.numberOf(asideId(id)), SEVERAL);
  }

  #hasFile({ number }: Task): boolean {
    return isFileRecord(this.#batch.folder.journal.get(number));
  }
}

function asideId(id: string): string {
  return `${id}?`;
}
