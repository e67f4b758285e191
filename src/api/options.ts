import type { Dispatcher } from 'undici';
import type { BatchProgress, Departure, ExtractOptions, HeaderValues, Notice, Progress } from './results.js';
import type { Sources } from './source.js';

/** Bytes, or text such as `'500k'`, `'2M'` or `'1.5GiB'`. `k`, `M` and `MiB` count in 1024s, `kB` and `MB` in 1000s. */
export type Size = number | string;

/** Milliseconds, or text such as `'500ms'`, `'30s'` or `'2m'`. Text without a unit is seconds. */
export type Duration = number | string;

export type { ExtractOptions, HeaderValues };

/** What to do when the destination exists. */
export type IfExists = 'verify' | 'update' | 'skip' | 'overwrite' | 'rename';

/** Settings that all downloads of one downloader share. */
export interface NetworkOptions {
  /**
   * The most connections to one host, over all files. They are opened only while more of them help.
   * @default 50, of which one file takes at most 32
   */
  connections?: number | undefined;
  /**
   * The most bytes a second, over all connections and files.
   * @example '20M'
   */
  limitRate?: Size | undefined;
  /**
   * How long a connection may stay silent before it counts as failed.
   * @default '30s', doubling with each failure up to five minutes
   */
  timeout?: Duration | undefined;
  /**
   * An `http:`, `https:`, `socks5:` or `socks5h:` proxy, with credentials in the URL if it needs them; `''` for none.
   * @default from `http_proxy`, `https_proxy`, `ALL_PROXY` and `NO_PROXY`
   */
  proxy?: string | undefined;
  /**
   * The path of a PEM file with the only certificate authorities to trust. They may be intermediate ones.
   * @default Node's, the system's, and those in `SSL_CERT_FILE`, `SSL_CERT_DIR`, `CURL_CA_BUNDLE` and `AWS_CA_BUNDLE`
   */
  cacert?: string | undefined;
  /** The path of a PEM client certificate. */
  cert?: string | undefined;
  /**
   * The path of the client certificate's private key.
   * @default the `cert` file
   */
  key?: string | undefined;
  /**
   * Accept any server certificate.
   * @default false
   */
  insecure?: boolean | undefined;
  /**
   * Use IPv4 only.
   * @default false
   */
  ipv4?: boolean | undefined;
  /**
   * Use IPv6 only.
   * @default false
   */
  ipv6?: boolean | undefined;
  /**
   * Offer HTTP/2 to HTTPS servers. Ranges still travel over several connections.
   * @default false
   */
  http2?: boolean | undefined;
  /** The path of a Netscape cookie file. It is read, never written. A bad line is passed over with a `warning`. */
  cookies?: string | undefined;
  /**
   * The path of a netrc file with credentials by host. Its `default` entry is sent only after a 401.
   * @default '~/.netrc', if it exists
   */
  netrcFile?: string | undefined;
  /**
   * `false` asks for `s3://` and `gs://` addresses anonymously, whatever credentials there are.
   * @default true
   */
  signRequest?: boolean | undefined;
  /**
   * Which image of an `oci://` address to take, as `OS/ARCHITECTURE[/VARIANT]`.
   * @default this machine's
   * @example 'linux/arm64'
   */
  platform?: string | undefined;
  /**
   * Your own schemes. One with the name of a built-in source, such as `s3`, takes its place.
   * @example { lab: labSource }
   */
  sources?: Sources | undefined;
  /**
   * A folder that holds files by their hashes, for projects and processes to share. `''` is none.
   * @default `RANGEFETCH_CACHE`, else none
   */
  cache?: string | undefined;
  /**
   * Make no request. What is neither in place nor in a cache fails with `OFFLINE`.
   * @default false, but true for `hf://` addresses if `HF_HUB_OFFLINE` is set
   */
  offline?: boolean | undefined;
  /** Your own undici dispatcher. It then decides on proxies, TLS and addresses, and you close it. */
  dispatcher?: Dispatcher | undefined;
}

/** How a request presents itself. */
export interface AccessOptions {
  /**
   * Extra request headers. Any that could hold a secret go to the origin of the URL alone, never to a redirect target
   * or a mirror elsewhere. A function is called before each request to that origin, so it can renew a token.
   * @example async () => ({ authorization: `Bearer ${await currentToken()}` })
   */
  headers?: HeaderValues | (() => HeaderValues | Promise<HeaderValues>) | undefined;
  /**
   * Credentials for the origin of the URL, as `name:password`. They are sent as Basic, or as Digest once the server
   * asks for that, and win over those in the URL or in netrc.
   */
  user?: string | undefined;
  /**
   * The `User-Agent` header.
   * @default 'rangefetch/VERSION'
   */
  userAgent?: string | undefined;
  /** The `Referer` header. */
  referer?: string | undefined;
}

/** What applies to any download, wherever its bytes go. */
export interface TransferOptions extends AccessOptions {
  /**
   * The expected hash (`sha256:HEX`, bare hex or SRI; MD5, SHA-1, SHA-256, SHA-384 or SHA-512, and BLAKE2b as
   * `blake2b:HEX`), or the path or URL of a checksum file.
   * @default the server's checksum, if it sends one for the whole file
   */
  checksum?: string | undefined;
  /**
   * Refuse a file that no checksum would verify: neither yours, nor a listing's, nor the server's.
   * @default false
   */
  requireChecksum?: boolean | undefined;
  /** Other URLs of the same file. All are used at once. */
  mirrors?: readonly string[] | undefined;
  /**
   * How many failures in a row, without progress, are retried.
   * @default 15, and once bytes have arrived as many as outlast an outage of 15 minutes
   */
  retries?: number | undefined;
  /** Refuse a file that is larger. */
  maxSize?: Size | undefined;
  /**
   * `false` skips hashing, and with it the check against a server's checksum. A given `checksum` is always checked.
   * @default true
   */
  hash?: boolean | undefined;
  /**
   * Take whatever the server sends. Otherwise a web page or a Git LFS pointer fails the download when the name promises
   * something else, and neither progress nor an existing file is given up for a page or a short note.
   * @default false
   */
  anyContent?: boolean | undefined;
  /** Stops the download and keeps its progress. Call again to resume. */
  signal?: AbortSignal | undefined;
  /** Called about ten times a second, and when the phase changes. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Called with what a user should be told: a wait, a retry, discarded pieces, a dropped mirror. */
  onNotice?: ((notice: Notice) => void) | undefined;
  /** Called with one line per request, response and decision, secrets redacted. The wording is not stable. */
  onDebug?: ((line: string) => void) | undefined;
}

/** Where and how files are saved. */
export interface SaveOptions {
  /**
   * The folder to save in. It is made if it is missing.
   * @default the current folder
   */
  dir?: string | undefined;
  /**
   * What to do when the destination exists.
   *
   * - `verify`: keep it if a checksum, its record or the server shows it to be the file; else fail.
   * - `update`: keep it on the same terms; else replace it.
   * - `skip`: keep it unseen.
   * - `overwrite`: replace it.
   * - `rename`: save under a free name, such as `data.1.bin`.
   * @default 'verify'
   */
  ifExists?: IfExists | undefined;
  /**
   * Carry on a shorter file that curl or wget left under the name, and keep a whole one, if samples of it match.
   * rangefetch's own downloads resume without this.
   * @default false
   */
  continue?: boolean | undefined;
  /**
   * `false` skips `fsync`, so a power cut soon after the download may leave a damaged file under the real name.
   * @default true
   */
  sync?: boolean | undefined;
  /**
   * `false` reserves no disk blocks, so the disk may fill up midway.
   * @default true
   */
  preallocate?: boolean | undefined;
  /**
   * Unpack an archive as it arrives, into a folder that gets its name only once it is whole and checked. The folder is
   * named after the archive without its suffixes, or by `output`. In a batch, other files are saved as usual.
   * @default false
   * @example { stripComponents: 1, members: ['tool-1.2/bin'] }
   */
  extract?: boolean | ExtractOptions | undefined;
}

/** Options of one download to a file. */
export interface DownloadOptions extends TransferOptions, SaveOptions {
  /**
   * The path to save to, relative to `dir`. If it is a folder, the file is saved inside it.
   * @default the name from `Content-Disposition`, else from the URL
   */
  output?: string | undefined;
  /** See {@link BatchOptions.writeLock}. */
  writeLock?: string | undefined;
}

/** Options of one download to a stream. */
export interface StreamOptions extends Omit<DownloadOptions, 'writeLock'> {
  /**
   * Also save to this path. The download then runs at full speed whatever the reader does, and can be resumed.
   * @default nothing is saved
   */
  output?: string | undefined;
  /**
   * Without `output`: the memory for putting ranges in order.
   * @default '64M'
   */
  window?: Size | undefined;
}

/** Options of a batch. `Event` is what `onProgress` is known to get, such as `EntryProgress<MyEntry>`. */
export interface BatchOptions<Event = Progress>
  extends Omit<TransferOptions, 'checksum' | 'mirrors' | 'onProgress'>,
    SaveOptions {
  /** Called for each running file, with its `entry`, about ten times a second, and when its phase changes. */
  onProgress?: ((progress: Event) => void) | undefined;
  /**
   * Called with the state of the whole batch about ten times a second, and once more when all of it has ended.
   * @example ({ bytes, size, secondsLeft }) => console.log(bytes, size, secondsLeft)
   */
  onBatchProgress?: ((progress: BatchProgress) => void) | undefined;
  /**
   * The path or URL of a checksum file that covers the entries without a checksum of their own. It is an error if it
   * fits none. For a list of one entry, it may be the hash itself.
   */
  checksum?: string | undefined;
  /**
   * How many files are fetched at once.
   * @default as many as fill the link: many small files, or a few large ones
   */
  jobs?: number | undefined;
  /**
   * Take only the Kth of N stable shares, counted from 1.
   * @example '2/8'
   */
  shard?: string | undefined;
  /**
   * Report what would be fetched, without fetching or writing anything.
   * @default false
   */
  dryRun?: boolean | undefined;
  /**
   * `false` keeps no journal in `dir`, so a second run asks the server about each file.
   * @default true
   */
  journal?: boolean | undefined;
  /**
   * Remove the files that were saved from this source, have left it and are unchanged, and move those that have moved.
   * The entries must come straight from `listFiles` or `readList(path)`, or have a `listName`.
   * @default false
   */
  delete?: boolean | undefined;
  /**
   * What `delete` knows this list by from run to run.
   * @default the path of its file
   */
  listName?: string | undefined;
  /** Called for each saved file that its source no longer has. */
  onLeft?: ((departure: Departure) => void) | undefined;
  /** The path of a list to write if every entry succeeds, with each file's pinned address, path, size and hash. */
  writeLock?: string | undefined;
  /**
   * Make an entry for each URL that a pattern stands for: `part-{000..127}.tar`, `{train,val}` or `[1-5]`.
   * @default false
   */
  expand?: boolean | undefined;
}

/**
 * Patterns over a file's whole path below the folder. `*` also crosses `/`, `?` is one character, `[a-z]` is one of a
 * set, and `dir/` means `dir/*`.
 */
export interface FilterOptions {
  /**
   * Take only the files that match one of these.
   * @example ['*.safetensors', '*.json']
   */
  include?: string | readonly string[] | undefined;
  /** Leave out the files that match one of these, included or not. */
  exclude?: string | readonly string[] | undefined;
}

/** Options of a listing. */
export interface ListFilesOptions
  extends FilterOptions,
    NetworkOptions,
    AccessOptions,
    Pick<TransferOptions, 'retries' | 'signal' | 'onNotice' | 'onDebug'> {}

/** Shared settings, and defaults for each download. */
export interface DownloaderOptions
  extends NetworkOptions,
    Omit<TransferOptions, 'checksum' | 'mirrors'>,
    SaveOptions,
    Pick<BatchOptions, 'jobs'> {}
