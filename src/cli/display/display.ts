import type { BatchProgress, Outcome, Progress } from '../../api/results.js';
import { type Output, stderr, stdout } from '../report/output.js';
import type { Tally } from '../report/tally.js';
import { Activity } from './activity.js';
import type { Bars } from './bars.js';
import { batchRow, fileRow, plainLine, type Row, workerRow } from './rows.js';

// A download that ends sooner never loads the code for bars.
const BARS_AFTER_MS = 200;
const FIRST_LINE_AFTER_MS = 2000;
const LONGEST_PAUSE_MS = 60_000;

/** Shows progress on stderr: bars on a terminal, elsewhere a plain line at growing intervals. */
export class Display {
  readonly #activity = new Activity();
  #tally: Tally | undefined;
  #batch: BatchProgress | undefined;
  #bars: Bars | undefined;
  #timer: NodeJS.Timeout | undefined;
  #stopped: boolean;

  constructor({ hidden = false }: { hidden?: boolean }) {
    this.#stopped = hidden;
  }

  /** Puts a row for the whole batch above the files. */
  follow(tally: Tally): void {
    this.#tally = tally;
    this.#start();
  }

  update(progress: Progress): void {
    if (this.#stopped) return;
    this.#activity.update(progress);
    this.#start();
  }

  updateBatch(progress: BatchProgress): void {
    this.#batch = progress;
  }

  /** Shows a retry under the bars, in place of the last, until its download moves on. */
  noteRetry(url: string | undefined, text: string): void {
    this.#activity.retry = { url, text };
  }

  settle(outcome: Outcome): void {
    if (!this.#stopped) this.#activity.settle(outcome);
  }

  /** Writes text that stays, above any bars. */
  log(text: string, output: Output = stderr): void {
    this.#bars?.erase();
    output.write(`${text}\n`);
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#bars?.stop();
    this.#bars = undefined;
  }

  #start(): void {
    if (this.#stopped || this.#timer) return;
    this.#timer = setTimeout(() => {
      if (stderr.stream.isTTY && process.env.TERM !== 'dumb') void this.#showBars();
      else this.#printLineAfter(FIRST_LINE_AFTER_MS);
    }, BARS_AFTER_MS).unref();
  }

  async #showBars(): Promise<void> {
    const { Bars } = await import('./bars.js');
    if (this.#stopped) return;
    this.#bars = new Bars(stderr.stream, () => {
      stdout.flush();
      stderr.flush();
      return { rows: this.#rows(), footnote: this.#activity.retry?.text };
    });
  }

  #printLineAfter(pause: number): void {
    this.#timer = setTimeout(() => {
      const [row] = this.#rows();
      if (row) this.log(plainLine(row));
      this.#printLineAfter(Math.min(2 * pause, LONGEST_PAUSE_MS));
    }, pause).unref();
  }

  #rows(): Row[] {
    const files = this.#activity.files().map(fileRow);
    if (!this.#tally) return files.slice(-1);
    return [this.#batch ? batchRow(this.#batch, this.#tally) : workerRow(this.#tally, this.#activity), ...files];
  }
}
