import { asRangefetchError, type RangefetchError } from '../errors.js';
import { redactUrl } from '../http/url.js';
import { checkEntry } from '../lists/entry.js';
import type { BatchOptions } from '../options.js';
import type { Entry, Outcome } from '../results.js';
import type { Folder, Task } from './folder.js';
import { type Placement, placementOf } from './placement.js';
import { isFileRecord } from './record.js';
import { shareOf } from './shard.js';

export interface Plans {
  add(task: Task): void;
  report(outcome: Outcome): void;
}

/** Goes through a list in order, gives each entry its name, and sorts it into done, failed or to be fetched. */
export class Planner {
  readonly #folder: Folder;
  readonly #options: BatchOptions;
  readonly #plans: Plans;
  readonly #isOurs: (id: string) => boolean;
  /** By entry number. */
  readonly #listed: boolean[] = [];
  /** Tasks that may have their name only if its owner turns out not to be listed any more. */
  readonly #hopefuls: Task[] = [];

  constructor(folder: Folder, options: BatchOptions, plans: Plans) {
    this.#folder = folder;
    this.#options = options;
    this.#plans = plans;
    this.#isOurs = shareOf(options.shard);
  }

  isListed(number: number): boolean {
    return this.#listed[number] === true;
  }

  add(given: string | Entry): void {
    const entry = checkEntry(given);
    let placement: Placement;
    try {
      if (entry.error) throw entry.error;
      placement = placementOf(entry, this.#folder.dir);
    } catch (error) {
      if (this.#isOurs(`${entry.url} ${entry.output}`)) this.#fail(entry, asRangefetchError(error));
      return;
    }
    const number = this.#folder.journal.numberOf(placement.id);
    const isRepeat = this.isListed(number);
    while (this.#listed.length < number) this.#listed.push(false);
    this.#listed[number] = true;
    this.#plan({ ...placement, entry, number }, isRepeat, true);
  }

  /** The list has ended, so it is known which owners it has left out. */
  end(): void {
    for (const task of this.#hopefuls.splice(0)) {
      const takesOver = this.#hasAbsentOwner(task);
      // What is at the name is replaced only if the user allows it. A name whose file is gone is simply free.
      if (takesOver) this.#folder.journal.setOwner(task.wanted, task.number);
      this.#plan({ ...task, takesOver: takesOver && this.#mayReplace(task) }, false, false);
    }
  }

  #plan(task: Task, isRepeat: boolean, mayWait: boolean): void {
    const { entry } = task;
    const { ifExists, dryRun } = this.#options;
    const isOurs = this.#isOurs(task.id);
    let kept: ReturnType<Folder['confirm']>;
    try {
      kept = isOurs && (ifExists !== 'update' || isRepeat) ? this.#folder.confirm(task) : undefined;
    } catch (error) {
      this.#fail(entry, asRangefetchError(error));
      return;
    }
    if (kept) {
      this.#plans.report(Object.assign(kept, { entry }));
    } else if (mayWait && this.#hasAbsentOwner(task)) {
      this.#hopefuls.push(task);
    } else {
      // Names are claimed for the entries of other shares too, so that all shares agree on them.
      const path = this.#folder.absolute(this.#folder.claim(task));
      if (isOurs && !dryRun) this.#plans.add(task);
      else if (isOurs && !isRepeat) this.#plans.report({ status: 'planned', url: redactUrl(task.url), path, entry });
    }
  }

  /** Whether the wanted name belongs to an earlier run's entry that has not been seen in this one, and could lose it. */
  #hasAbsentOwner(task: Task): boolean {
    const { journal } = this.#folder;
    const owner = journal.ownerOf(task.wanted);
    if (owner === undefined || this.isListed(owner) || isFileRecord(journal.get(task.number))) return false;
    return this.#mayReplace(task) || !this.#folder.found(owner);
  }

  #mayReplace({ isGuess }: Task): boolean {
    return !isGuess && (this.#options.ifExists === 'overwrite' || this.#options.ifExists === 'update');
  }

  #fail(entry: Entry, error: RangefetchError): void {
    this.#plans.report({ status: 'failed', url: redactUrl(entry.url), entry, error });
  }
}
