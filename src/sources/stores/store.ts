import type { Entry, Outcome } from '../../api/results.js';
import type { ListedFile, SourceContext } from '../../api/source.js';

/** Runs `work` with the tools of a source. */
export type Ask = <Value>(work: (context: SourceContext) => Promise<Value>) => Promise<Value>;

/** A listing as a cache keeps it. */
export interface KnownFiles {
  folder?: string;
  files: ListedFile[];
}

/** What lets a store do without a request: `Value` as an earlier run has learnt it. */
export interface Memory<Value> {
  isOffline: boolean;
  /** Undefined if it is not known, or has to be asked for anyway. */
  recall(): Promise<Value | undefined>;
  remember(value: Value): Promise<void>;
}

/** `path` is where the bytes lie. In the Hub's cache the file has its name at `snapshotPath`. */
export type Stored = Outcome & { snapshotPath?: string };

/** One model's place in the folder of another tool. A batch fetches its blobs, and the store gives them their names. */
export interface Store {
  /** What the batch is given. */
  readonly dir: string;
  readonly entries: readonly Entry[];
  readonly hasJournal: boolean;
  /** How many files it has. */
  readonly size: number;
  /** The files that need no batch. */
  readonly present: readonly Stored[];
  /** The path by which the user knows the file that the batch saves at `path`. */
  nameOf(path: string): string;
  /** Called before the batch, unless it is a dry run. */
  prepare(): Promise<void>;
  /** Takes what the batch has made of an entry, and returns the same for each file that the entry stands for. */
  settle(outcome: Outcome): Promise<Stored[]>;
  /** Makes the model visible to the tool, once all of it is there. Returns its path. */
  publish(): Promise<string>;
}

/** The outcome for a file that is there. With `verifiedBy`, it has just been hashed. */
export function keptAt(path: string, entry: Entry, verifiedBy?: string): Outcome {
  const proof = verifiedBy ? { checksum: entry.checksum, verifiedBy } : { unasked: true as const };
  const { url, size = 0 } = entry;
  return { status: 'kept', url, path, size, verified: !!verifiedBy, ...proof, resumedBytes: 0, seconds: 0, entry };
}
