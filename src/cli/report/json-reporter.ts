import type { RangefetchError } from '../../api/errors.js';
import type {
  BatchProgress,
  Departure,
  DownloadResult,
  EntryProgress,
  Notice,
  Outcome,
  Phase,
  Progress,
} from '../../api/results.js';
import { type Output, stderr, stdout } from './output.js';
import { type Reporter, type ReportOptions, stdoutIsData } from './reporter.js';
import type { Tally } from './tally.js';
import { errorText } from './wording.js';

const PROGRESS_INTERVAL_MS = 500;

/** For a file of the Hub's cache. */
type Named = { snapshotPath?: string };

/** The events of `--json`. Their fields are promised to scripts, so each is named here rather than passed through. */
export class JsonReporter implements Reporter {
  readonly #options: ReportOptions;
  readonly #events: Output;
  /** The phase last reported for each file in the current interval. */
  readonly #reported = new Map<string, Phase>();
  #intervalEndsAt = 0;
  #batchDueAt = Date.now() + PROGRESS_INTERVAL_MS;

  constructor(options: ReportOptions) {
    this.#options = options;
    this.#events = stdoutIsData(options) ? stderr : stdout;
  }

  progress(progress: Progress & Partial<EntryProgress>): void {
    const { url, path, phase, bytes, size, connections, extracted } = progress;
    if (this.#options.quiet || !this.#isDue(path ?? url, phase)) return;
    this.record({
      event: 'progress',
      url,
      path,
      phase,
      bytes,
      size,
      ...paceOf(progress),
      connections,
      extracted,
      line: progress.entry?.line,
    });
  }

  batchProgress(progress: BatchProgress): void {
    if (Date.now() < this.#batchDueAt) return;
    this.#batchDueAt = Date.now() + PROGRESS_INTERVAL_MS;
    const { files, failed, totalFiles, isListed, bytes, size, certainty } = progress;
    this.record({ event: 'batch', files, failed, totalFiles, isListed, bytes, size, certainty, ...paceOf(progress) });
  }

  notice({ kind, message, url }: Notice): void {
    if (!this.#options.quiet) this.record({ event: 'notice', kind, message, url });
  }

  debug(line: string): void {
    if (this.#events === stderr) this.record({ event: 'debug', message: line });
    else stderr.write(`* ${line}\n`);
  }

  done(result: DownloadResult & Named, line?: number): void {
    const { url, path, status, size, checksum, verified, verifiedBy, unasked, resumedBytes } = result;
    const seconds = Math.round(result.seconds * 1000) / 1000;
    this.record({
      event: 'done',
      url,
      path,
      snapshotPath: result.snapshotPath,
      status,
      size,
      checksum,
      verified,
      verifiedBy,
      unasked,
      resumedBytes,
      seconds,
      extracted: result.extracted,
      cached: result.cached,
      commit: result.commit,
      line,
    });
  }

  startBatch(): void {}

  outcome(outcome: Outcome & Named): void {
    const { url, entry } = outcome;
    if (outcome.status === 'failed') this.record({ ...errorEvent(outcome.error, false), url, line: entry.line });
    else if (outcome.status === 'planned')
      this.record({
        event: 'planned',
        url,
        path: outcome.path,
        snapshotPath: outcome.snapshotPath,
        size: entry.size,
        uncertain: outcome.uncertain,
        members: outcome.members,
        commit: outcome.commit,
        line: entry.line,
      });
    else this.done(outcome, entry.line);
  }

  left({ path, size, fate, to, reason }: Departure): void {
    this.record({ event: 'left', path, size, fate, to, reason });
  }

  endBatch(tally: Tally): void {
    const { complete, downloaded, kept, planned, failed, unverified, unasked, uncertain, bytes, seconds, causes } =
      tally;
    const plannedBytes = tally.unsized < planned ? tally.plannedBytes : undefined;
    const counts = { downloaded, kept, planned, failed, unverified, unasked, uncertain };
    const rare = Object.entries({ cached: tally.cached, ...tally.departures }).filter(([, count]) => count > 0);
    const commits = tally.commits.size > 0 ? [...tally.commits] : undefined;
    this.record({
      event: 'summary',
      complete,
      ...counts,
      ...Object.fromEntries(rare),
      commits,
      bytes,
      plannedBytes,
      seconds,
      causes,
    });
  }

  record(event: object): void {
    this.#events.write(`${JSON.stringify(event)}\n`);
  }

  fatal(error: RangefetchError): void {
    this.record(errorEvent(error, true));
    if (this.#events !== stderr) stderr.write(`${errorText(error, this.#options.verbose)}\n`);
  }

  close(): void {
    stdout.flush();
    stderr.flush();
  }

  #isDue(file: string, phase: Phase): boolean {
    if (Date.now() >= this.#intervalEndsAt) {
      this.#intervalEndsAt = Date.now() + PROGRESS_INTERVAL_MS;
      this.#reported.clear();
    }
    if (this.#reported.get(file) === phase) return false;
    this.#reported.set(file, phase);
    return true;
  }
}

function paceOf({ speed, secondsLeft }: Progress | BatchProgress): object {
  return { speed: Math.round(speed), secondsLeft: secondsLeft && Math.ceil(secondsLeft) };
}

function errorEvent({ code, message, hint, status, transient }: RangefetchError, fatal: boolean): object {
  return { event: 'error', fatal, code, message, hint, status, transient };
}
