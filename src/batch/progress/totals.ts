import type { BatchProgress, Entry, Outcome } from '../../api/results.js';
import type { Amounts } from '../../download/reporter.js';
import { Forecast } from './forecast.js';

/** Adds up how far a batch has come, in memory that does not grow with its list. */
export class Totals {
  /** Whether every entry has been expected. Until then, `shareRead` may tell what part of the list has. */
  isListed = false;
  shareRead: (() => number | undefined) | undefined;
  readonly #forecast = new Forecast();
  readonly #begun = new Map<Entry, Amounts>();
  /** The entries that have no outcome yet: how many, their listed bytes, and how many list none. */
  readonly #open = { files: 0, size: 0, unsized: 0 };
  readonly #ended = { files: 0, size: 0, failed: 0 };
  /** The ended entries that listed no size, which stand for the others of their kind. A failure brought no bytes. */
  readonly #sample = { files: 0, size: 0 };
  /** By the downloads that are no longer watched: the bytes that they got, and how many have ended. */
  #received = 0;
  #fetched = 0;

  /** The entry will get an outcome, or be dropped. */
  expect(entry: Entry): void {
    this.#count(entry, 1);
  }

  drop(entry: Entry): void {
    this.#count(entry, -1);
    this.#received += this.#begun.get(entry)?.receivedBytes ?? 0;
    this.#begun.delete(entry);
  }

  /** Its download has begun, or begun again. */
  watch(entry: Entry, amounts: Amounts): void {
    this.#received += this.#begun.get(entry)?.receivedBytes ?? 0;
    this.#begun.set(entry, amounts);
  }

  end(outcome: Outcome): void {
    const { entry } = outcome;
    const begun = this.#begun.get(entry);
    const size = sizeOf(outcome, begun);
    this.drop(entry);
    // A file that the journal vouches for takes no time, and so says nothing of the pace.
    if (begun) this.#fetched++;
    if (outcome.error) this.#ended.failed++;
    this.#ended.files++;
    this.#ended.size += size;
    if (entry.size !== undefined) return;
    this.#sample.files++;
    this.#sample.size += size;
  }

  /** The state at a time in seconds. */
  measure(now: number): BatchProgress {
    let received = this.#received;
    for (const amounts of this.#begun.values()) received += amounts.receivedBytes;
    this.#forecast.note(now, received, this.#fetched);
    const { files, failed } = this.#ended;
    const { bytes, known, unsized, typical } = this.#sizes();
    const share = this.isListed ? 1 : (this.shareRead?.() ?? 0);
    const canEstimate = (this.isListed || (share > 0 && share < 1)) && (unsized === 0 || typical > 0);
    const size = canEstimate ? Math.round((known + unsized * typical) / share) : known;
    const totalFiles = Math.round((files + this.#open.files) / (canEstimate ? share : 1));
    const isOver = this.isListed && files === totalFiles;
    return {
      files,
      failed,
      totalFiles,
      isListed: this.isListed,
      bytes,
      size,
      certainty: !canEstimate ? 'at-least' : this.isListed && unsized === 0 ? 'exact' : 'estimate',
      speed: this.#forecast.speed,
      secondsLeft: isOver ? 0 : this.#forecast.secondsFor(size - bytes, totalFiles - files),
    };
  }

  /** Of the entries so far: the bytes held, those that are sure to be, and how many files may add the typical size. */
  #sizes(): { bytes: number; known: number; unsized: number; typical: number } {
    const sample = { ...this.#sample };
    let { unsized } = this.#open;
    let bytes = this.#ended.size;
    let known = bytes + this.#open.size;
    for (const [{ size: listed }, { bytes: held, size = listed }] of this.#begun) {
      bytes += held;
      known += Math.max(held, size ?? 0) - (listed ?? 0);
      if (listed !== undefined || size === undefined) continue;
      // Small files end first, so those that have ended would be a poor sample alone.
      unsized--;
      sample.files++;
      sample.size += size;
    }
    return { bytes, known, unsized, typical: sample.size / Math.max(1, sample.files) };
  }

  #count({ size }: Entry, change: 1 | -1): void {
    this.#open.files += change;
    if (size === undefined) this.#open.unsized += change;
    else this.#open.size += change * size;
  }
}

function sizeOf(outcome: Outcome, begun: Amounts | undefined): number {
  if (outcome.status === 'failed') return 0;
  if (outcome.status === 'planned') return outcome.entry.size ?? 0;
  // Of a ZIP, only some members may have been fetched.
  return (outcome.extracted?.crcOnly && begun?.size) || outcome.size;
}
