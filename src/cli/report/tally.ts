import type { ErrorCode, RangefetchError } from '../../api/errors.js';
import type { Departure, Outcome } from '../../api/results.js';

const LINES_PER_CAUSE = 10;
const MOST_COMMITS = 10;

/** The failures that share an error code and HTTP status. */
export interface Cause {
  code: ErrorCode;
  status: number | undefined;
  count: number;
  /** The lowest line numbers. */
  lines: number[];
}

/** The counts of a batch, in memory that does not grow with it. */
export class Tally {
  downloaded = 0;
  kept = 0;
  planned = 0;
  failed = 0;
  /** The downloaded and kept files that were compared with no expected hash. */
  unverified = 0;
  /** The kept files that may be out of date. */
  unasked = 0;
  /** The planned files that are there already, and those whose name a server may choose. */
  uncertain = 0;
  unnamed = 0;
  /** The size of the downloaded files. */
  bytes = 0;
  /** The size of the planned files as far as their entries say, and how many do not. */
  plannedBytes = 0;
  unsized = 0;
  /** Set if there are files beside those that the batch is given, as in a store. */
  total: number | undefined;
  /** Whether the batch ran to its end. */
  complete = false;
  /** The downloaded files that came from a cache. */
  cached = 0;
  readonly departures: Record<Departure['fate'], number> = { left: 0, deleted: 0, moved: 0, spared: 0 };
  /** The first few that Hub addresses led to. */
  readonly commits = new Set<string>();
  readonly isDryRun: boolean;
  readonly #causes = new Map<string, Cause>();
  readonly #startedAt = Date.now();

  constructor(isDryRun = false) {
    this.isDryRun = isDryRun;
  }

  get settled(): number {
    return this.downloaded + this.kept + this.planned + this.failed;
  }

  get seconds(): number {
    return (Date.now() - this.#startedAt) / 1000;
  }

  /** The most frequent first. */
  get causes(): Cause[] {
    return [...this.#causes.values()].sort((a, b) => b.count - a.count);
  }

  add(outcome: Outcome): void {
    this[outcome.status]++;
    if (outcome.status === 'downloaded' && outcome.cached) this.cached++;
    if (outcome.status !== 'failed' && outcome.commit && this.commits.size < MOST_COMMITS)
      this.commits.add(outcome.commit);
    if (outcome.status === 'downloaded') this.bytes += (outcome.extracted?.crcOnly ? outcome.extracted : outcome).size;
    if (outcome.status === 'failed') this.#addFailure(outcome.error, outcome.entry.line);
    else if (outcome.status === 'planned') this.#addPlan(outcome);
    else if (!outcome.verified) this.unverified++;
    if (outcome.status === 'kept' && outcome.unasked) this.unasked++;
  }

  #addPlan({ entry: { size, output = '/' }, uncertain }: Extract<Outcome, { status: 'planned' }>): void {
    if (uncertain) this.uncertain++;
    else if (output.endsWith('/')) this.unnamed++;
    if (size === undefined) this.unsized++;
    else this.plannedBytes += size;
  }

  #addFailure({ code, status }: RangefetchError, line: number | undefined): void {
    const key = `${code} ${status}`;
    const cause = this.#causes.get(key) ?? { code, status, count: 0, lines: [] };
    this.#causes.set(key, cause);
    cause.count++;
    if (line !== undefined) cause.lines = [...cause.lines, line].sort((a, b) => a - b).slice(0, LINES_PER_CAUSE);
  }
}
