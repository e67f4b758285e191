import type { RangefetchError } from '../../api/errors.js';
import type { BatchProgress, Departure, DownloadResult, Notice, Outcome, Progress } from '../../api/results.js';
import { printable } from '../../text/printable.js';
import { formatSize } from '../../text/units.js';
import { Display } from '../display/display.js';
import { stderr, stdout } from './output.js';
import { type Reporter, type ReportOptions, stdoutIsData } from './reporter.js';
import { RetryLines } from './retry-lines.js';
import type { Tally } from './tally.js';
import { departureLine, errorText, failureLine, plannedLine, resultLine, summaryText, wrapped } from './wording.js';

/** A hint may name its entry's link or host, so there can be as many as there are entries. */
const HINTS_PER_CAUSE = 8;

/** Reports to a person: listings on stdout, all else on stderr. */
export class TextReporter implements Reporter {
  readonly #options: ReportOptions;
  readonly #display: Display;
  readonly #hinted = new Set<string>();
  /** By error code and status. */
  readonly #hintCounts = new Map<string, number>();
  readonly #retries = new RetryLines();
  #inBatch = false;
  #isMany = false;

  constructor(options: ReportOptions) {
    this.#options = options;
    // Bars would garble a file that is being printed on the same terminal.
    this.#display = new Display({ hidden: options.quiet || (stdoutIsData(options) && stdout.stream.isTTY) });
  }

  progress(progress: Progress): void {
    this.#display.update(progress);
  }

  batchProgress(progress: BatchProgress): void {
    this.#display.updateBatch(progress);
  }

  notice({ kind, message, url }: Notice): void {
    const subject = this.#inBatch && url && !message.includes(url) ? `${url}: ` : '';
    if (kind === 'retry' && !this.#options.verbose && !this.#retries.admits(message))
      this.#display.noteRetry(url, printable(message));
    else this.#say(wrapped(printable(`${subject}${message}`)));
  }

  debug(line: string): void {
    this.#say(`* ${printable(line)}`);
  }

  done(result: DownloadResult): void {
    this.#display.stop();
    // Fitting the line opens stderr, which a quiet run does without.
    if (!this.#options.quiet) this.#say(resultLine(result));
  }

  startBatch(tally: Tally, isMany = false): void {
    this.#isMany = isMany;
    this.#inBatch = true;
    this.#display.follow(tally);
  }

  outcome(outcome: Outcome): void {
    const { verbose, quiet } = this.#options;
    this.#display.settle(outcome);
    if (outcome.status === 'failed') this.#display.log(wrapped(failureLine(outcome) + this.#newHint(outcome.error)));
    else if (outcome.status === 'planned') {
      if (quiet) return;
      this.record({}, plannedLine(outcome));
      for (const { path, size } of outcome.members ?? []) this.record({}, `  ${formatSize(size).padStart(9)}  ${path}`);
    } else if (verbose || !this.#isMany) this.#say(resultLine(outcome));
  }

  left(departure: Departure, { isDryRun }: Tally): void {
    const { verbose, quiet } = this.#options;
    if (departure.fate === 'left' && !verbose) return;
    if (!isDryRun) this.#say(wrapped(departureLine(departure, false)));
    else if (!quiet) this.record({}, departureLine(departure, true));
  }

  endBatch(tally: Tally): void {
    this.#display.stop();
    if (tally.complete || tally.settled > 0) this.#say(wrapped(summaryText(tally)));
  }

  record(_event: object, text: string): void {
    this.#display.log(printable(text), stdout);
  }

  fatal(error: RangefetchError): void {
    this.#display.stop();
    this.#display.log(wrapped(errorText(error, this.#options.verbose)));
  }

  close(): void {
    this.#display.stop();
    stdout.flush();
    stderr.flush();
  }

  #say(text: string): void {
    if (!this.#options.quiet) this.#display.log(text);
  }

  #newHint({ code, status, hint }: RangefetchError): string {
    const cause = `${code} ${status}`;
    const count = this.#hintCounts.get(cause) ?? 0;
    if (!hint || this.#hinted.has(hint) || count === HINTS_PER_CAUSE) return '';
    this.#hinted.add(hint);
    this.#hintCounts.set(cause, count + 1);
    return `\n  ${printable(hint)}`;
  }
}
