import type { Program } from '../lab/programs.js';
import type { Client } from './clients.js';
import type { Results } from './results.js';

/** One race: who takes part, what their times are divided by, and what rangefetch should reach. */
export interface Row {
  title: string;
  /** The row is skipped without these. */
  needs: Program[];
  /** Starts the servers and makes the files. */
  stage: () => Promise<Contender[]>;
  /** The name of a contender, or a rate in bytes a second. Ratios are times over its time for as many bytes. */
  baseline: string | { name: string; rate: number };
  targets: Target[];
  /** Runs per contender, unless `--runs` says otherwise. */
  runs?: number;
  /** Show the requests and all the bytes sent, in place of the waste. */
  showsTraffic?: boolean;
}

export interface Contender {
  name: string;
  /** Left out for a reference such as `find`, which `--clients` does not filter. */
  client?: Client;
  /** Bash, run in an empty folder. */
  script: string;
  /** How much it has to fetch. The server's count beyond that is waste. */
  bytes?: number;
  meter?: Meter;
  /** Seconds after which it is stopped. */
  cutoff?: number;
  /** Why it is listed without being run. */
  excuse?: string;
  /** Runs before each run, off the clock. */
  prepare?: () => Promise<void>;
  /** Throws if the output is wrong. May return a figure of the row's own, for its targets. */
  check?: (dir: string, stdout: string) => Promise<number | undefined> | number | undefined;
}

/** A server's count of the bytes it sent. */
export interface Meter {
  reset: () => Promise<void>;
  sent: () => Promise<number>;
  /** Asked after `sent`. */
  requests?: () => Promise<number>;
}

/** A figure and its limit. Without a limit it is only reported. */
export interface Target {
  label: string;
  unit: string;
  value: (results: Results) => number;
  atMost?: number;
  atLeast?: number;
  /** Whether the docs show it, since their tables lack what it is made from. */
  isPublished?: boolean;
}
