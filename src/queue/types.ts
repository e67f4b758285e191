import type { ErrorCode, RangefetchError } from '../api/errors.js';
import type { BatchOptions, NetworkOptions } from '../api/options.js';
import type { Entries, Entry, Notice, Outcome } from '../api/results.js';

/** Which queue to open. */
export interface QueueOptions {
  /**
   * The URL of Redis, with a user, password and database number if it needs them. `rediss:` is TLS.
   * @example 'rediss://:password@redis.example.com:6380/2'
   */
  redis: string;
  /**
   * Keeps apart the queues of one Redis: up to 100 letters, digits, `.`, `_` and `-`.
   * @default 'default'
   */
  name?: string | undefined;
  /** The path of a PEM file with the certificate authorities to trust for `rediss:` instead of Node's. */
  redisCacert?: string | undefined;
  /** Called with what a user should be told, such as a lost connection or credentials that were left out. */
  onNotice?: ((notice: Notice) => void) | undefined;
}

/** A list of downloads in Redis, which workers on any number of machines share out. */
export interface DownloadQueue extends AsyncDisposable {
  /**
   * Streams entries into the queue. One that is there already, in any state, is not added again; if it has failed, it
   * takes the new URL, checksum and other fields for its {@link retry}.
   *
   * @example
   * const { added } = await queue.add(readList('files.csv'));
   */
  add(entries: Entries, options?: AddOptions): Promise<AddResult>;
  /**
   * Downloads entries, and yields each that this worker has finished or has failed for good. Leaving the loop, or
   * aborting `signal`, hands the unfinished ones back.
   *
   * @throws {RangefetchError} when the folder is full or cannot be written, Redis stays away or the signal is aborted.
   * @example
   * for await (const outcome of queue.work({ dir: 'data', untilEmpty: true })) console.log(outcome.status);
   */
  work(options?: WorkOptions): AsyncGenerator<Outcome<Entry, false>>;
  status(): Promise<QueueStatus>;
  /** The finished files in no order, then the failed entries. While workers run, one may be missed or come twice. */
  files(): AsyncGenerator<QueueFile>;
  /** Puts the failed entries back, with fresh attempts. Returns how many there were. */
  retry(): Promise<number>;
  /** Stops this process's workers, which hand their entries back, and disconnects. The queue stays in Redis. */
  close(): Promise<void>;
}

/** Options of `add`. */
export interface AddOptions extends Pick<NetworkOptions, 'sources'> {
  /**
   * Store the `user:password@` of URLs, and headers that could hold a secret. Whoever can read Redis can read them.
   * @default false
   */
  includeCredentials?: boolean | undefined;
  /** Called for each entry that is left out because it cannot be read, or would be saved outside a worker's folder. */
  onInvalid?: ((entry: Entry, error: RangefetchError) => void) | undefined;
  /** Stops adding. Call again to add the rest. */
  signal?: AbortSignal | undefined;
}

/** What became of a list's entries. */
export interface AddResult {
  added: number;
  /** In the queue already, or repeated in the list. */
  known: number;
  invalid: number;
}

/** Options of `work`: those of a batch that apply to a worker, and its own. */
export interface WorkOptions
  extends Omit<BatchOptions, 'shard' | 'dryRun' | 'journal' | 'onBatchProgress'>,
    NetworkOptions {
  /**
   * End when no entry is waiting, delayed or held by any worker.
   * @default false, which waits for more
   */
  untilEmpty?: boolean | undefined;
  /**
   * What `status` and `files` call this machine.
   * @default its host name
   */
  machine?: string | undefined;
}

/** How many entries are in each state, and who is at work. */
export interface QueueStatus {
  waiting: number;
  /** Held by a worker. */
  active: number;
  /** Waiting for another attempt. */
  delayed: number;
  finished: number;
  failed: number;
  /** The size of the finished files. */
  bytes: number;
  /** Those heard from in the last few seconds. */
  workers: { machine: string }[];
  /** Of the latest 10,000 failures, the most frequent first. */
  causes: FailureCause[];
}

/** The failures that share an error code and HTTP status. */
export interface FailureCause {
  code: ErrorCode;
  status?: number;
  count: number;
}

/** An entry that has ended. `url` has its secrets redacted, and `path` is relative to the folder on `machine`. */
export type QueueFile =
  | { state: 'finished'; url: string; machine: string; path: string; size: number; checksum?: string }
  | { state: 'failed'; url: string; machine: string; code: ErrorCode; status?: number; message: string };
