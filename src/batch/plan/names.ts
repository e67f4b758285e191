import type { IfExists } from '../../api/options.js';
import type { Entry } from '../../api/results.js';
import type { Journal } from '../../journal/journal.js';
import { isFileRecord } from '../../journal/record.js';
import { Column } from '../../tables/column.js';
import { WaitingEntries } from '../own-entries.js';
import { tagged, untagged } from '../placement.js';
import type { Batch, Task } from '../task.js';

const [UNLISTED, DEFERRED, PLANNED] = [0, 1, 2];

/**
 * Gives entries their names. A tag is for two entries of the list that want one name, so an entry whose name belongs to
 * one that has not come up yet is deferred to the end of the list.
 */
export class Names {
  readonly #journal: Journal;
  readonly #ifExists: IfExists;
  /** By entry number. */
  readonly #states = new Column();
  readonly #deferred = new WaitingEntries();
  readonly #spared = new Set<number>();
  #hasEnded = false;

  constructor({ folder, options: { ifExists = 'verify' } }: Batch) {
    this.#journal = folder.journal;
    this.#ifExists = ifExists;
  }

  /** Whether the list has been read to its end. */
  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  isListed(number: number): boolean {
    return this.#states.get(number) !== UNLISTED;
  }

  /** Returns whether it is a repeat. */
  list({ number }: Task): boolean {
    const isRepeat = this.#states.get(number) === PLANNED;
    this.#states.set(number, PLANNED);
    return isRepeat;
  }

  defer({ number, entry }: Task): void {
    this.#states.set(number, DEFERRED);
    this.#deferred.add(entry);
  }

  /** A record may yet turn out to be that of a listed entry, so its name is not free. */
  spare(number: number): void {
    this.#spared.add(number);
  }

  /** Ends the list, and gives the entries that had to wait for that. */
  *end(): Generator<Entry> {
    this.#hasEnded = true;
    yield* this.deferred();
  }

  /** The entries that wait for the end of the list so far. */
  deferred(): Generator<Entry> {
    return this.#deferred.values();
  }

  /** The path for a task that wants `wanted`. Undefined if only the rest of the list can tell. */
  claim(task: Task, wanted = task.wanted): string | undefined {
    const journal = this.#journal;
    const { id, number, formerId } = task;
    const own = journal.get(number) ?? (formerId === undefined ? undefined : journal.get(journal.numberOf(formerId)));
    // Such a record has the name of a folder, and this is that of the archive.
    if (isFileRecord(own) && own.unpacked) return this.take(task, wanted);
    const isSaved = isFileRecord(own) && journal.ownerOf(own.path) === number;
    const plain = own && untagged(own.path, own.id, wanted);
    if (!own || plain === undefined || !(isSaved || (plain === wanted && !isFileRecord(own))))
      return own && isSaved ? own.path : this.take(task, wanted);

    // It has given way before.
    const rival = journal.ownerOf(plain);
    const staysTagged =
      (isSaved && (task.isRepeat || !this.#insists(task))) || (rival !== number && this.#isRival(rival));
    if (!staysTagged && !this.#hasEnded) return undefined;
    // A list of failures lacks the rival that was saved.
    const isRetry = !isSaved && journal.recordAt(plain) !== undefined && journal.recordAt(plain)?.id !== id;
    return this.take(task, staysTagged || isRetry ? own.path : plain);
  }

  /** The same, whatever the task was saved as before. */
  take({ id, number }: Task, wanted: string): string | undefined {
    for (let path = wanted; ; path = tagged(path, id)) {
      const owner = this.#journal.ownerOf(path);
      if (owner === number) return path;
      if (this.#isRival(owner)) continue;
      if (owner !== undefined && !this.#hasEnded) return undefined;
      this.#journal.setOwner(path, number);
      return path;
    }
  }

  /** Whether an entry leaves its tagged file once its rival has gone. A name that it did not choose is not worth a failure. */
  #insists({ isGuess }: Task): boolean {
    const ifExists = this.#ifExists;
    return ifExists === 'update' || ifExists === 'overwrite' || (!isGuess && ifExists !== 'rename');
  }

  #isRival(owner: number | undefined): boolean {
    return owner !== undefined && (this.isListed(owner) || this.#spared.has(owner));
  }
}
