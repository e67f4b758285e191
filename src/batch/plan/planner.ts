import { asRangefetchError } from '../../api/errors.js';
import type { Entry, Outcome } from '../../api/results.js';
import { Column } from '../../tables/column.js';
import { LineStore } from '../../tables/line-store.js';
import { redactUrl } from '../../url/url.js';
import { confirm, isCurrent } from '../run/recognition.js';
import type { Batch, Task } from '../task.js';
import { claim, mayInherit, mayReplace } from './claims.js';
import type { Coverage } from './coverage.js';
import { FormerRecords } from './former-records.js';
import { shareKeyOf } from './identity.js';
import { type Placement, placementOf, renamingNotice } from './placement.js';
import { shareOf } from './shard.js';

const [UNLISTED, WAITING, PLANNED] = [0, 1, 2];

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
  /** By entry number. */
  readonly #states = new Column();
  /** Entries that get a name or a record only if its owner turns out not to be listed any more. They may be the whole list. */
  readonly #heirs = new LineStore();
  #hasEnded = false;

  constructor(batch: Batch, plans: Plans, coverage: Coverage) {
    this.#batch = batch;
    this.#plans = plans;
    this.#coverage = coverage;
    this.#isOurs = shareOf(batch.options.shard);
    this.#formerRecords = new FormerRecords(batch);
  }

  /** Takes an entry that has been through `checkEntry`. */
  add(entry: Entry): void {
    const task = this.#place(entry);
    if (!task) return;
    const { options, checksums } = this.#batch;
    const isOurs = options.shard === undefined || this.#isOurs(shareKeyOf(task));
    if (this.#hasEnded) {
      this.#formerRecords.settle(task, (number) => this.#states.get(number) !== UNLISTED, isOurs && !options.dryRun);
    } else {
      this.#coverage.list(task);
      if (isOurs && entry.checksum) checksums?.compare(entry.checksum, task.wanted, task.url);
      if (this.#formerRecords.register(task)) {
        this.#putOff(task);
        return;
      }
    }
    const isRepeat = this.#states.get(task.number) === PLANNED;
    this.#states.set(task.number, PLANNED);

    const mayConfirm = options.ifExists !== 'update' || isRepeat || isCurrent(this.#batch, task);
    const kept = isOurs && mayConfirm && confirm(this.#batch, task);
    if (kept) {
      this.#plans.report(Object.assign(kept, { entry }));
    } else if (isRepeat || this.#settleInheritance(task)) {
      // Names are claimed for the entries of other shares too, so that all shares agree on them.
      const path = claim(this.#batch, task);
      if (isOurs && !options.dryRun) this.#plans.add(task);
      else if (isOurs && !isRepeat) this.#reportPlanned(task, path);
    }
  }

  /** Ends the list. The entries that had to wait for that are to be added again. */
  *heirs(): Generator<Entry> {
    this.#hasEnded = true;
    for (let index = 0; index < this.#heirs.length; index++) yield JSON.parse(this.#heirs.get(index) as string);
  }

  /** The entries that failed in an earlier run and have left the list, so that the user has dealt with them. */
  forgottenFailures(): number[] {
    const { journal } = this.#batch.folder;
    const numbers: number[] = [];
    for (let number = 0; number < journal.size; number++)
      if (this.#states.get(number) === UNLISTED && journal.get(number)?.state === 'failed') numbers.push(number);
    return numbers;
  }

  #reportPlanned({ id, url, wanted, entry }: Task, path: string): void {
    const { folder, options } = this.#batch;
    const shown = redactUrl(url);
    const notice = path !== wanted && renamingNotice(path, id, shown, 'To be saved');
    if (notice) options.onNotice?.(notice);
    this.#plans.report({ status: 'planned', url: shown, path: folder.absolute(path), entry });
  }

  #place(entry: Entry): Task | undefined {
    const { dir, journal } = this.#batch.folder;
    let placement: Placement;
    try {
      if (entry.error) throw entry.error;
      placement = placementOf(entry, dir);
    } catch (error) {
      if (this.#isOurs(`${entry.url} ${entry.output}`))
        this.#plans.report({ status: 'failed', url: redactUrl(entry.url), entry, error: asRangefetchError(error) });
      return undefined;
    }
    const { id, wanted, isGuess, url } = placement;
    return { id, wanted, isGuess, url, entry, number: journal.numberOf(id) };
  }

  /** False if the task must wait for the end of the list to know its name. */
  #settleInheritance(task: Task): boolean {
    const { journal } = this.#batch.folder;
    const owner = journal.ownerOf(task.wanted);
    if (owner === undefined || this.#states.get(owner) !== UNLISTED || !mayInherit(this.#batch, task, owner))
      return true;
    if (this.#hasEnded) {
      journal.setOwner(task.wanted, task.number);
      task.replaces = mayReplace(this.#batch, task);
    } else {
      this.#putOff(task);
    }
    return this.#hasEnded;
  }

  #putOff({ number, entry }: Task): void {
    this.#states.set(number, WAITING);
    this.#heirs.set(this.#heirs.length, JSON.stringify(entry));
  }
}
