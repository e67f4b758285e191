import type { RangefetchError } from '../../api/errors.js';
import type { BatchProgress, Departure, DownloadResult, Notice, Outcome, Progress } from '../../api/results.js';
import type { Tally } from './tally.js';

/** The flags that decide what is reported, and where. */
export interface ReportOptions {
  json?: boolean;
  quiet?: boolean;
  verbose?: boolean;
  output?: string;
  tee?: string;
}

/** All that a command tells, whether to a person or to a script. */
export interface Reporter {
  progress(progress: Progress): void;
  batchProgress(progress: BatchProgress): void;
  notice(notice: Notice): void;
  debug(line: string): void;
  /** The result of a single download. */
  done(result: DownloadResult): void;
  /** The display follows `tally` from now on. With `isMany`, its files get no line each. */
  startBatch(tally: Tally, isMany?: boolean): void;
  outcome(outcome: Outcome): void;
  left(departure: Departure, tally: Tally): void;
  endBatch(tally: Tally): void;
  /** One line of a listing on stdout, in both forms. */
  record(event: { event: string; [field: string]: unknown }, text: string): void;
  /** The error that ends the command. */
  fatal(error: RangefetchError): void;
  /** Writes out what is pending and leaves the terminal clean. */
  close(): void;
}

export function stdoutIsData({ output, tee }: ReportOptions): boolean {
  return output === '-' || tee !== undefined;
}
