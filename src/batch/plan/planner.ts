import { asRangefetchError } from '../../api/errors.js';
import type { Entry, Outcome } from '../../api/results.js';
import { shareKeyOf } from '../../journal/identity.js';
import type { FileRecord } from '../../journal/record.js';
import { Column } from '../../tables/column.js';
import { redactUrl } from '../../url/url.js';
import type { Coverage } from '../checksums/coverage.js';
import { type Placement, placementOf } from '../placement.js';
import type { Totals } from '../progress/totals.js';
import { type Batch, type Task, withOwnExtract } from '../task.js';
import { FormerRecords } from './former-records.js';
import { JournalStore, NameUndecided } from './journal-store.js';
import type { Names } from './names.js';
import { keptAsFound, predict } from './predict.js';
import { shareOf } from './shard.js';

interface Plans {
  add(task: Task): void;
  report(outcome: Outcome): void;
}

/** Goes through a list in order, gives each entry its name, and sorts it into done, failed or to be fetched. */
export class Planner {
  readonly #batch: Batch;
  readonly #plans: Plans;
  readonly #coverage: Coverage;
  readonly #isOurs: (id: string) => boolean;
  readonly #formerRecords: FormerRecords;
  readonly #names: Names;
  /** By entry number: 1 if it was not kept as found, so that its file may yet change or move. */
  readonly #hasWork = new Column();

  constructor(batch: Batch, names: Names, plans: Plans, coverage: Coverage) {
    this.#batch = batch;
    this.#names = names;
    this.#plans = batch.totals ? counting(plans, batch.totals) : plans;
    this.#coverage = coverage;
    this.#isOurs = shareOf(batch.options.shard);
    this.#formerRecords = new FormerRecords(batch);
  }

  /** Takes an entry that has been through `checkEntry`. `isFresh`: it has just been read, and has not waited before. */
  async add(entry: Entry, isFresh: boolean): Promise<void> {
    const task = this.#place(entry);
    const { folder, options, checksums, following } = this.#batch;
    if (!task || (isFresh && following?.holds(task))) return;
    const names = this.#names;
    const isOurs = options.shard === undefined || this.#isOurs(shareKeyOf(task));
    if (names.hasEnded) {
      this.#formerRecords.settle(task, names, isOurs && !options.dryRun);
    } else {
      this.#coverage.list(task);
      if (isOurs && entry.checksum) checksums?.compare(entry.checksum, task.wanted, task.url);
      if (this.#formerRecords.register(task)) return names.defer(task);
    }
    task.isRepeat = names.list(task);
    // Names are claimed for the entries of other shares too, so that all shares agree on them.
    const path = names.claim(task);
    if (path === undefined) return names.defer(task);
    if (!isOurs) return;

    const kept = task.isRepeat && this.#hasWork.get(task.number) ? undefined : keptAsFound(this.#batch, task);
    if (kept?.path === folder.absolute(path)) {
      following?.restamp(task, folder.found(task.number) as FileRecord);
      return this.#plans.report(Object.assign(kept, { entry }));
    }
    if (!task.isRepeat) this.#hasWork.set(task.number, 1);
    if (!options.dryRun) this.#plans.add(task);
    else if (!task.isRepeat) await this.#predict(task);
  }

  /** The entries that failed in an earlier run and have left the list, so that the user has dealt with them. */
  forgottenFailures(): number[] {
    const { journal } = this.#batch.folder;
    const numbers: number[] = [];
    for (let number = 0; number < journal.size; number++)
      if (!this.#names.isListed(number) && journal.get(number)?.state === 'failed') numbers.push(number);
    return numbers;
  }

  async #predict(task: Task): Promise<void> {
    const store = new JournalStore(this.#batch, this.#names, task);
    try {
      this.#plans.report(await predict(withOwnExtract(this.#batch, task.entry), task, store));
    } catch (error) {
      // An archive's folder needs a name too.
      if (!(error instanceof NameUndecided)) throw error;
      this.#names.defer(task);
    }
  }

  #place(entry: Entry): Task | undefined {
    const { dir, journal } = this.#batch.folder;
    let placement: Placement;
    try {
      if (entry.error) throw entry.error;
      placement = placementOf(entry, dir);
    } catch (error) {
      this.#batch.following?.noteUnplaced();
      if (this.#isOurs(`${entry.url} ${entry.output}`))
        this.#plans.report({ status: 'failed', url: redactUrl(entry.url), entry, error: asRangefetchError(error) });
      return undefined;
    }
    const { id, wanted, isGuess, url } = placement;
    return { id, wanted, isGuess, url, entry, number: journal.numberOf(id) };
  }
}

/** An entry counts from the time that it is sure of an outcome, which those of other shares never are. */
function counting(plans: Plans, totals: Totals): Plans {
  return {
    add(task) {
      totals.expect(task.entry);
      plans.add(task);
    },
    report(outcome) {
      totals.expect(outcome.entry);
      plans.report(outcome);
    },
  };
}
