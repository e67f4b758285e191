import type { Entry } from '../../api/results.js';
import type { Batch } from '../task.js';
import { ListChecksums } from './list-checksums.js';

/** Gives a batch its checksums at the first good entry. If they are one hash, that entry waits to see if it is alone. */
export class ChecksumLoader {
  readonly #batch: Batch;
  readonly #option: string;
  #count = 0;
  #first: Entry | undefined;

  constructor(batch: Batch, option: string) {
    this.#batch = batch;
    this.#option = option;
  }

  /** From then on, entries need not pass through it. */
  get isSettled(): boolean {
    return this.#batch.checksums !== undefined && this.#first === undefined;
  }

  /** Returns the entries that are ready to be planned. */
  async take(entry: Entry): Promise<Entry[]> {
    const batch = this.#batch;
    this.#count++;
    if (!entry.error)
      batch.checksums ??= await ListChecksums.load(batch.engine, this.#option, entry.url, batch.options);
    if (this.#count === 1 && batch.checksums?.hasOneHash) {
      this.#first = entry;
      return [];
    }
    batch.checksums?.coverSeveral();
    const ready = this.#first ? [this.#first, entry] : [entry];
    this.#first = undefined;
    return ready;
  }

  /** Ends the list. Returns its only entry, if that is still waiting. */
  end(): Entry[] {
    if (!this.#first) return [];
    this.#batch.checksums?.coverOne(this.#first.checksum);
    return [this.#first];
  }
}
