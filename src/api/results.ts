import type { RangefetchError } from './errors.js';

/** A file that is whole under its real name. For an archive that was unpacked, `path` is its folder. */
export interface DownloadResult {
  /** The URL that was asked for, secrets redacted. */
  url: string;
  /** The absolute path; `'-'` for a stream that saves nothing. */
  path: string;
  size: number;
  /** The hash, as `sha256:HEX` or in the algorithm of the expected one. Absent if the file was not hashed. */
  checksum?: string;
  /** True only when the hash was compared with an expected one. */
  verified: boolean;
  /** Where the expected hash came from: `checksum`, a checksum file's name, or a response header's name. */
  verifiedBy?: string;
  /** `kept` means that the destination already held the file. */
  status: 'downloaded' | 'kept';
  /**
   * Set on a kept file that may be out of date: the server was not asked, and no checksum or listing speaks for it.
   * `ifExists: 'update'` would ask.
   */
  unasked?: true;
  /** Bytes taken over from an earlier, stopped download. */
  resumedBytes: number;
  seconds: number;
  /** Set if the file was unpacked. `size` and `checksum` are still those of the archive. */
  extracted?: Extracted;
  /** Set if its bytes came from a cache. */
  cached?: true;
  /** The commit that an `hf://` address led to. */
  commit?: string;
}

/** A saved file that its source no longer has. In a dry run, `fate` is what would become of it. */
export interface Departure {
  /** The absolute path. */
  path: string;
  size: number;
  /** `left`: it stays, since `delete` is off. `spared`: it stays in spite of that, and `reason` says why. */
  fate: 'left' | 'deleted' | 'moved' | 'spared';
  /** Where it was moved. */
  to?: string;
  reason?: string;
}

/** How archives are unpacked. */
export interface ExtractOptions {
  /**
   * Leave out so many leading folders of each member's path.
   * @default 0
   */
  stripComponents?: number | undefined;
  /**
   * Take only the members whose path in the archive, or one of whose folders, matches one of these. Of a ZIP on a server
   * with ranges only those are fetched, and they are checked by CRC alone.
   * @example ['val/*', '*.csv']
   */
  members?: string | readonly string[] | undefined;
  /**
   * Save the archive too, beside its folder.
   * @default false
   */
  keepArchive?: boolean | undefined;
  /**
   * `false` writes no archive to the disk, which then needs room only for the folder. A tar that is stopped must be
   * fetched again from its start.
   * @default true
   */
  storeArchive?: boolean | undefined;
}

/** What has come out of an archive. */
export interface Extracted {
  /** How many files and links. */
  files: number;
  /** Their bytes. */
  size: number;
  /** Set if only members of a ZIP were fetched, so that each was checked by its CRC and the archive by no hash. */
  crcOnly?: true;
  /** How many parts the archive has, if it is split. Each has a result, with its own `size` and `checksum`. */
  parts?: number;
  /** The absolute path of the archive, if that is on the disk too. */
  archive?: string;
}

/**
 * `waiting` is for another writer of the same file; `checking` reads what is already on disk; `unpacking` is what is left
 * of that once an archive is whole.
 */
export type Phase = 'connecting' | 'waiting' | 'checking' | 'downloading' | 'verifying' | 'unpacking' | 'saving';

/** The state of one download. */
export interface Progress {
  /** The URL that was asked for, secrets redacted. */
  url: string;
  /** The destination, once it is known. */
  path?: string;
  phase: Phase;
  /** Bytes held, resumed ones included. It falls when pieces are discarded. */
  bytes: number;
  /** Absent while the server has not said. */
  size?: number;
  /** Bytes a second, over the last few seconds. */
  speed: number;
  secondsLeft?: number;
  connections: number;
  /** How much of an archive has been unpacked so far. */
  extracted?: Pick<Extracted, 'files' | 'size'>;
  /** Cuts the file into `cells` equal parts and returns how much of each is finished, from 0 to 1. */
  map(cells: number): number[];
}

/** The state of one download of a batch. */
export interface EntryProgress<Own = Entry> extends Progress {
  /** As it was given, with any secrets that it holds. */
  entry: Own;
}

/** The state of a batch as a whole. */
export interface BatchProgress {
  /** The entries that have their outcome, of which so many have failed. */
  files: number;
  failed: number;
  /** Exact once `isListed`. Until then it is as sure as `size`. */
  totalFiles: number;
  /** Whether the list has been read to its end. A long one is read as its files are fetched. */
  isListed: boolean;
  /** Bytes held, those of kept and resumed files included. A file that fails leaves both this and `size`. */
  bytes: number;
  /** The bytes of the whole batch. */
  size: number;
  /**
   * How far `size` and `secondsLeft` can be trusted.
   *
   * - `exact`: every entry has been read, and every size is known.
   * - `estimate`: the files that are not yet known are taken to be like those that are.
   * - `at-least`: nothing tells how much more there is, so only what is known is counted.
   */
  certainty: 'exact' | 'estimate' | 'at-least';
  /** Bytes a second from the network, over the last few seconds. */
  speed: number;
  /** If all the rest has to be fetched. Absent at first, and while nothing arrives. */
  secondsLeft?: number;
}

/** Something that the user should be told. Later releases may add kinds. */
export interface Notice {
  kind: 'waiting' | 'resumed' | 'discarded' | 'retry' | 'mirror-dropped' | 'repair' | 'warning' | 'list';
  message: string;
  /** The download that it is about, secrets redacted. */
  url?: string;
}

/** Header values by name. In a request, `''` removes a header, and `' '` sends it with an empty value. */
export type HeaderValues = Record<string, string>;

/** One file of a batch. */
export interface Entry {
  /** An http or https URL, or the address of one file in a source, such as `s3://bucket/key`. */
  url: string;
  /** The path inside the batch's folder. One that ends in `/` is a folder, and the name is chosen as usual. */
  output?: string | undefined;
  /** The expected hash: `sha256:HEX`, bare hex or SRI. */
  checksum?: string | undefined;
  /** The expected size in bytes. */
  size?: number | undefined;
  /** The ETag in a listing. With it, a batch can tell whether its file is current without a request. */
  etag?: string | undefined;
  mirrors?: readonly string[] | undefined;
  headers?: HeaderValues | undefined;
  /** How to unpack it, whatever the batch's `extract` says. */
  extract?: ExtractOptions | undefined;
  /** Where the entry starts in its list. */
  line?: number | undefined;
  /** Set by `readList` on an entry that it could not read. A batch reports it as failed and goes on. */
  error?: RangefetchError | undefined;
}

/** One file, as a batch takes it: a URL, or an entry, which may have fields of your own too. */
export type EntryInput = string | URL | (Omit<Entry, 'url'> & { url: string | URL });

/** What a batch is given. */
export type Entries<Given extends EntryInput = EntryInput> = Iterable<Given> | AsyncIterable<Given>;

/** What a batch gives back for an entry: its fields in their standard form, beside any of your own. */
export type EntryOf<Given> = Given extends string | URL
  ? Entry
  : Given extends { url: string }
    ? Given & Omit<Entry, keyof Given>
    : Omit<Given, 'url'> & Entry;

/** What a dry run says of a file that would be fetched. */
export interface Plan {
  status: 'planned';
  url: string;
  path: string;
  /** Set if a file is there already, and only the server can tell what a real run would do with it. */
  uncertain?: true;
  /** The files that would be unpacked from a ZIP whose server has ranges, by their paths in the archive. */
  members?: { path: string; size: number }[];
  commit?: string;
}

/**
 * What became of one entry. `planned` comes from a dry run only, so in any other run, whatever has no `error` has a `size`.
 *
 * @example
 * if (!outcome.error) console.log(outcome.entry.id, outcome.size);
 */
export type Outcome<Own = Entry, DryRun extends boolean | undefined = boolean> =
  | (DownloadResult & { status: 'downloaded'; entry: Own; error?: undefined })
  | (DownloadResult & { status: 'kept'; entry: Own; error?: undefined })
  // Where there can be no plan, a test for one still compiles.
  | (Plan & { entry: Own; error?: undefined } & (true extends DryRun ? unknown : Omit<DownloadResult, 'status'>))
  | { status: 'failed'; url: string; entry: Own; error: RangefetchError };
