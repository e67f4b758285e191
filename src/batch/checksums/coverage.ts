import type { Outcome } from '../../api/results.js';
import { isFileRecord } from '../../journal/record.js';
import { pathWithin, placementOf } from '../placement.js';
import type { Batch, Task } from '../task.js';

/** Finds out whether a batch's checksum file fits any entry of the whole list. It rests once one does. */
export class Coverage {
  readonly #batch: Batch;
  /** Entries that a server may name, of which no file has been seen: other shards', planned and failed ones. */
  #unseen = 0;
  #namedByUrl = 0;
  #namedByServer = 0;

  constructor(batch: Batch) {
    this.#batch = batch;
  }

  /** For each entry of the list, in any share. */
  list({ wanted, url, isGuess, number }: Task): void {
    const { checksums, folder } = this.#batch;
    if (checksums?.isUsed !== false) return;
    const record = folder.journal.get(number);
    checksums.peek(isFileRecord(record) ? record.path : wanted, url);
    if (isGuess) this.#unseen++;
  }

  see(outcome: Outcome): void {
    const { checksums, folder } = this.#batch;
    if (checksums?.isUsed !== false || outcome.status === 'failed' || outcome.status === 'planned') return;
    const { wanted, isGuess } = placementOf(outcome.entry, folder.dir);
    if (!isGuess) return;
    this.#unseen--;
    if (pathWithin(folder.dir, outcome.path) === wanted) this.#namedByUrl++;
    else this.#namedByServer++;
  }

  /** Throws if the file fits nothing. Only warns if it may yet fit a name that a server chooses. */
  conclude(): void {
    const { checksums, options } = this.#batch;
    if (checksums?.isUsed !== false) return;
    const error = checksums.unusedError;
    const doUrlsGiveNames = this.#namedByUrl > 0 && this.#namedByServer === 0;
    if (this.#unseen === 0 || doUrlsGiveNames) throw error;
    options.onNotice?.({ kind: 'warning', message: `${error.message} Names that servers choose may still fit.` });
  }
}
