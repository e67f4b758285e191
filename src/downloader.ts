import type {
  BatchOptions,
  DownloaderOptions,
  DownloadOptions,
  ListFilesOptions,
  NetworkOptions,
  StreamOptions,
} from './api/options.js';
import { type Provenance, traced } from './api/provenance.js';
import type { RemoteFile, RemoteOptions } from './api/remote.js';
import type { DownloadResult, Entries, Entry, EntryInput, EntryOf, EntryProgress, Outcome } from './api/results.js';
import { optionCheck } from './api/unknown-options.js';
import { downloadAndLock, runBatch } from './batch/batch.js';
import { Engine } from './download/engine.js';
import type { Remote } from './download/remote.js';
import { type DownloadStream, Feed } from './download/sinks/feed.js';
import { Outlet } from './download/sinks/outlet.js';
import { isChecksumKey } from './integrity/checksum-keys.js';

/** Downloads that share connections, cookies and limits. */
export interface Downloader extends AsyncDisposable {
  /** See {@link download}. */
  download(url: string | URL, options?: DownloadOptions): Promise<DownloadResult>;
  /** See {@link downloadAll}. */
  downloadAll<Given extends EntryInput, DryRun extends boolean | undefined = false>(
    entries: Entries<Given>,
    options?: BatchOptions<EntryProgress<EntryOf<Given>>> & { dryRun?: DryRun },
  ): AsyncGenerator<Outcome<EntryOf<Given>, DryRun>>;
  /** See {@link downloadStream}. */
  downloadStream(url: string | URL, options?: StreamOptions): DownloadStream;
  /** See {@link listFiles}. */
  listFiles(address: string | URL, options?: Omit<ListFilesOptions, keyof NetworkOptions>): AsyncGenerator<Entry>;
  /** See {@link openRemote}. Closing the downloader closes the file. */
  openRemote(url: string | URL, options?: RemoteOptions): Promise<RemoteFile>;
  /** Stops the downloads that are running, which keep their progress, and closes all connections. */
  close(): Promise<void>;
}

/**
 * Makes a downloader. Options other than the network's are defaults for each call.
 *
 * @example
 * const downloader = createDownloader({ connections: 8, limitRate: '20M', dir: 'cache' });
 * await Promise.all(urls.map((url) => downloader.download(url)));
 * await downloader.close();
 */
export function createDownloader(options: DownloaderOptions = {}): Downloader {
  const checked = optionCheck(options, isChecksumKey);
  const engine = new Engine(checked(options));
  const runAll = (entries: Entries, options?: BatchOptions) => runBatch(engine, entries, checked(options));
  return {
    download: async (url, options) => downloadAndLock(engine, String(url), checked(options)),
    // A batch passes the caller's entries on without knowing their type.
    downloadAll: runAll as Downloader['downloadAll'],
    downloadStream: (url, options) => orFailing(() => engine.stream(String(url), checked(options))),
    listFiles: (address, options) =>
      traced((provenance) => listWith(engine, String(address), provenance, checked(options))),
    openRemote: async (url, options) => fileOf(await engine.openRemote(String(url), checked(options))),
    close: () => engine.close(),
    [Symbol.asyncDispose]: () => engine.close(),
  };
}

/**
 * Saves a URL to a file, which gets its name only once it is whole and checked. To pause, abort; to resume, call again.
 *
 * @throws {RangefetchError}
 * @example
 * const file = await download('https://example.com/model.bin', { dir: 'models', checksum: 'sha256:…' });
 */
export async function download(
  url: string | URL,
  options: DownloadOptions & NetworkOptions = {},
): Promise<DownloadResult> {
  await using downloader = createDownloader(options);
  return await downloader.download(url, options);
}

/**
 * Saves many files, and yields what became of each as it ends. One failure does not stop the rest. Run it again to
 * finish: a journal in `dir` remembers what is done. Leaving the loop early stops the batch and keeps its progress.
 * An outcome's `entry` has any fields of your own. It is the very object that was given, unless one of the known fields
 * had to be put in its standard form, as a `URL` or a bare hash has.
 *
 * @throws {RangefetchError} when the list cannot be read, the disk is full or the signal is aborted.
 * @example
 * for await (const outcome of downloadAll(readList('files.csv'), { dir: 'data' })) {
 *   if (outcome.error) console.error(outcome.url, outcome.error.message);
 * }
 */
export async function* downloadAll<Given extends EntryInput, DryRun extends boolean | undefined = false>(
  entries: Entries<Given>,
  options: BatchOptions<EntryProgress<EntryOf<Given>>> & NetworkOptions & { dryRun?: DryRun } = {},
): AsyncGenerator<Outcome<EntryOf<Given>, DryRun>> {
  await using downloader = createDownloader(options as DownloaderOptions);
  yield* downloader.downloadAll(entries, options);
}

/**
 * Gives the bytes of a URL in order while ranges arrive in parallel. Every failure comes as an error of the stream.
 *
 * @example
 * await pipeline(downloadStream(url, { checksum }), createGunzip(), createWriteStream('data.csv'));
 * @example
 * import { json } from 'node:stream/consumers';
 * const config = await json(downloadStream('hf://acme/model/config.json', { maxSize: '1M' }));
 */
export function downloadStream(url: string | URL, options: StreamOptions & NetworkOptions = {}): DownloadStream {
  return orFailing(() => {
    const downloader = createDownloader(options);
    const stream = downloader.downloadStream(url, options);
    stream.result.then(downloader.close, downloader.close);
    return stream;
  });
}

/**
 * Lists the files of an `hf://`, `s3://`, `gs://`, `oci://`, `ollama://` or `doi:` address, a folder index, or an
 * address of one of `sources`, a page at a time. Each entry's `output` is its path below `address`.
 *
 * @throws {RangefetchError} when the listing fails or no file matches, after the entries that came before.
 * @example
 * const files = listFiles('hf://acme/model', { include: ['*.safetensors', '*.json'] });
 * for await (const outcome of downloadAll(files, { dir: 'model' })) console.log(outcome.status, outcome.url);
 */
export function listFiles(address: string | URL, options: ListFilesOptions = {}): AsyncGenerator<Entry> {
  return traced(async function* (provenance) {
    await using engine = new Engine(optionCheck()(options));
    yield* listWith(engine, String(address), provenance, options);
  });
}

/**
 * Opens a file on a server, to read any bytes of it. Every read is of the version that was opened.
 *
 * @throws {RangefetchError} `BAD_RESPONSE` if the server has no ranges.
 * @example
 * await using file = await openRemote('hf://acme/model/model.safetensors');
 * const length = Number((await file.read(0, 8)).readBigUInt64LE());
 * const header = JSON.parse(String(await file.read(8, 8 + length)));
 */
export async function openRemote(url: string | URL, options: RemoteOptions & NetworkOptions = {}): Promise<RemoteFile> {
  const engine = new Engine(optionCheck()(options));
  try {
    return fileOf(await engine.openRemote(String(url)), engine);
  } catch (error) {
    await engine.close();
    throw error;
  }
}

/** Turns a failure to start into an error of the stream. */
function orFailing(start: () => DownloadStream): DownloadStream {
  try {
    return start();
  } catch (error) {
    return new Feed(new Outlet(), Promise.reject(error), () => {}).toStream();
  }
}

/** `own` is an engine that ends with the file. */
function fileOf(remote: Remote, own?: Engine): RemoteFile {
  const { size, etag, modified } = remote.version;
  const close = async (): Promise<void> => {
    remote.close();
    await own?.close();
  };
  return {
    size,
    version: { etag, lastModified: modified },
    read: (start, end, options) => remote.read(start, end, options?.signal),
    close,
    [Symbol.asyncDispose]: close,
  };
}

async function* listWith(
  engine: Engine,
  address: string,
  provenance: Provenance,
  options: ListFilesOptions = {},
): AsyncGenerator<Entry> {
  const { entriesOf } = await import('./sources/entries.js');
  const filter = new (await import('./sources/filter.js')).Filter(
    options,
    options.onNotice ?? engine.defaults.onNotice,
  );
  yield* entriesOf(await engine.list(address, filter, options), filter, provenance);
  filter.assertMatched();
}
