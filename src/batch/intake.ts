import { setImmediate as nextTurn } from 'node:timers/promises';
import { provenanceOf } from '../api/provenance.js';
import type { Entries, Entry } from '../api/results.js';
import { checkEntry } from '../lists/entry.js';
import { expandAll } from '../lists/expand.js';
import type { SplitSets } from './archives/split-sets.js';
import { loadingChecksums } from './checksums/load-checksums.js';
import { Following } from './follow/following.js';
import { noteOriginal } from './own-entries.js';
import type { Names } from './plan/names.js';
import type { Planner } from './plan/planner.js';
import type { Runner } from './run/runner.js';
import type { Batch } from './task.js';

/** A list that is in memory never waits for anything, so the event loop is let in after this many entries. */
const ENTRIES_A_TURN = 500;

/** Takes a batch through its list: the entries, then the files that have left, then the entries that waited for that. */
export class Intake {
  /** Absent until there is something to unpack. */
  sets: SplitSets | undefined;
  readonly #batch: Batch;
  readonly #names: Names;
  readonly #runner: Pick<Runner, 'isStopped' | 'backlog'>;
  readonly #planner: Planner;
  #settling: Promise<void> | undefined;
  /** Whether the caller has seen the entries, as it has not those that come straight from a list or a listing. */
  #areOwn = false;
  #count = 0;

  constructor(batch: Batch, names: Names, runner: Pick<Runner, 'isStopped' | 'backlog'>, planner: Planner) {
    this.#batch = batch;
    this.#names = names;
    this.#runner = runner;
    this.#planner = planner;
  }

  async read(entries: Entries, checksum: string | undefined): Promise<void> {
    const batch = this.#batch;
    const provenance = provenanceOf(entries);
    const following = new Following(batch, provenance);
    this.#areOwn = !provenance;
    if (batch.totals && !(this.#areOwn && batch.options.expand))
      batch.totals.shareRead = () =>
        Array.isArray(entries) ? this.#count / entries.length : provenance?.shareRead?.();
    batch.following = following;
    const list = batch.options.expand ? expandAll(entries) : entries;
    try {
      await this.#feed(checksum === undefined ? list : loadingChecksums(batch, checksum, list), following);
      if (this.#runner.isStopped) return;
      this.#settling = this.#settleDepartures(following);
      await this.#settling;
    } finally {
      await this.#feed(following.held());
    }
    await this.#feed(this.#names.end());
  }

  /** The entries that the journal can do without. Only a run of the whole list knows which failures have left it. */
  spent(isWholeList: boolean): number[] {
    return [...(isWholeList ? this.#planner.forgottenFailures() : []), ...(this.sets?.spent ?? [])];
  }

  /** Resolves once no file is being deleted or moved. The list itself may wait for ever, as on a pipe. */
  async stop(): Promise<void> {
    await this.#settling?.catch(() => {});
  }

  /** `following` is given for entries that come straight from the list. */
  async #feed(list: Entries, following?: Following): Promise<void> {
    const { engine, options } = this.#batch;
    for await (const listed of list) {
      if (this.#runner.isStopped) return;
      // One that has waited was checked before.
      const entry = following ? checkEntry(listed, engine.defaults.sources) : (listed as Entry);
      if (following && this.#areOwn) noteOriginal(entry, listed);
      following?.see(entry);
      const isUnpacked = options.extract || entry.extract;
      if (isUnpacked) this.sets ??= new (await import('./archives/split-sets.js')).SplitSets(this.#batch, this.#names);
      if (!isUnpacked || !this.sets?.take(entry)) await this.#planner.add(entry, following !== undefined);
      await this.#runner.backlog();
      if (++this.#count % ENTRIES_A_TURN === 0) await nextTurn();
    }
  }

  async #settleDepartures(following: Following): Promise<void> {
    const batch = this.#batch;
    const { options } = batch;
    const { doubt } = following;
    if (doubt && options.delete)
      options.onNotice?.({ kind: 'warning', message: `Nothing is deleted, since ${doubt}.` });
    const isListed = (number: number): boolean => this.#names.isListed(number);
    const departed = doubt ? [] : [...following.departed(isListed)];
    if (departed.length === 0) return;
    const departures = new (await import('./follow/departures.js')).Departures(batch);
    batch.isCleared = (path) => departures.isCleared(path);
    await departures.settle(departed, following.held(), this.#names);
  }
}
