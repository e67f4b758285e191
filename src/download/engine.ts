import { unescape as percentDecode } from 'node:querystring';
import pLimit, { type LimitFunction } from 'p-limit';
import { asRangefetchError, invalidInput, RangefetchError } from '../api/errors.js';
import type { BatchOptions, DownloaderOptions, DownloadOptions, StreamOptions } from '../api/options.js';
import type { RemoteOptions } from '../api/remote.js';
import type { DownloadResult } from '../api/results.js';
import type { Listing, SourceContext } from '../api/source.js';
import { onAbort } from '../async/abort.js';
import { Bag } from '../async/bag.js';
import type { Routing } from '../http/routed-hop.js';
import type { SourceGuard } from '../http/source-guard.js';
import type { NamedListing } from '../sources/entries.js';
import type { Filter } from '../sources/filter.js';
import type { GuardedSource, SourceOf } from '../sources/sources.js';
import { descriptorShares } from '../system/descriptors.js';
import { type Address, commitIn } from '../url/address.js';
import { isPattern } from '../url/patterns.js';
import { redactUrl } from '../url/url.js';
import { isHub, recallListing, remembering } from './cache/listings.js';
import type { Cancellation } from './cancellation.js';
import { type Checksums, loadChecksums } from './checksums.js';
import { Busy, type Destination, type FolderPlace } from './destination/destination.js';
import { outputOf } from './destination/output.js';
import type { Saved } from './destination/reservation.js';
import { createDownload, type Download, type InnerOptions, pastImpostors, type Router } from './download.js';
import { saveAlone, saveOnce } from './download-file.js';
import { streamAndSave, streamOnly } from './download-stream.js';
import { downloadToDevice } from './download-to-device.js';
import { assertVerified } from './proof.js';
import { Remote } from './remote.js';
import { sourceRequest } from './requests/source-request.js';
import { createRuntime, type Runtime, type Seams } from './runtime.js';
import { settingsOf, withChecksum, withDefaults } from './settings.js';
import { type DownloadStream, Feed } from './sinks/feed.js';
import { Outlet } from './sinks/outlet.js';

/** Runs downloads that share connections and limits. The CLI, the library, batches and queue workers all use it. */
export class Engine {
  readonly defaults: DownloaderOptions;
  readonly runtime: Runtime;
  readonly #running = new Bag<{ cancellation: Cancellation; work: Promise<unknown> }>();
  readonly #router: Router;
  readonly #onKept: Seams['onKept'];
  #registry: SourceOf | undefined;
  /** An archive holds many more descriptors than the batch reckons with for a file. */
  #inArchivesTurn: LimitFunction | undefined;
  #isClosed = false;

  constructor(options: DownloaderOptions, seams: Seams = {}) {
    settingsOf(options);
    this.defaults = options;
    this.#onKept = seams.onKept;
    this.runtime = createRuntime(options, seams);
    this.#router = { sources: options.sources, routeTo: (...args) => this.#routeTo(...args) };
  }

  async download(url: string, given: DownloadOptions = {}): Promise<DownloadResult> {
    const options = withDefaults(this.defaults, withChecksum(given));
    const download = this.#create(url, options);
    return this.#save(download, async () => {
      if (download.settings.extraction) {
        const { unpackAlone } = await import('./download-archive.js');
        return unpackAlone(download, options, await this.#checksumsOf(download, options), this.#opener(url, options));
      }
      const output = await outputOf(this.runtime.disk, options);
      const checksums = await this.#checksumsOf(download, options);
      if (output.kind === 'device') return downloadToDevice(download, output.path, checksums);
      return saveAlone(download, output, checksums);
    });
  }

  /** `options` are taken as they are, without the defaults. Rejects with `Busy` rather than wait for another writer. */
  downloadTo(destination: Destination, url: URL, options: DownloadOptions & InnerOptions): Promise<DownloadResult> {
    const download = this.#create(url, options, destination.size);
    return this.#save(download, () => pastImpostors(download, (each) => saveOnce(each, destination)));
  }

  /** The same for an entry that may be an archive, which is then unpacked at `place`. */
  unpackTo(destination: Destination, place: FolderPlace, url: URL, options: DownloadOptions): Promise<DownloadResult> {
    const download = this.#create(url, options, destination.size);
    return this.#save(download, async () => {
      const { unpackOnce } = await import('./download-archive.js');
      this.#inArchivesTurn ??= pLimit(descriptorShares().most.archives);
      return this.#inArchivesTurn(() => {
        download.cancellation.signal.throwIfAborted();
        return pastImpostors(download, (each) => unpackOnce(each, destination, place, this.#opener(url, options)));
      });
    });
  }

  stream(url: string, options: StreamOptions = {}): DownloadStream {
    return this.feed(url, options).toStream();
  }

  /** Like `stream`, for a reader that is done with each chunk before it asks for the next. */
  feed(url: string, given: StreamOptions = {}): Feed {
    const outlet = new Outlet();
    let cancellation: Cancellation | undefined;
    const start = async (): Promise<DownloadResult> => {
      if (given.extract) throw invalidInput('A stream cannot be unpacked. Use download.');
      const options = withDefaults(this.defaults, withChecksum(given));
      const download = this.#create(url, options);
      cancellation = download.cancellation;
      return this.#save(download, async () => {
        const checksums = await this.#checksumsOf(download, options);
        if (options.output === undefined) return streamOnly(download, checksums, outlet);
        return streamAndSave(download, await outputOf(this.runtime.disk, options), checksums, outlet);
      });
    };
    return new Feed(outlet, start(), () => cancellation?.fail(stopped('The stream was closed.')));
  }

  async openRemote(url: string | URL, given: RemoteOptions = {}): Promise<Remote> {
    const unused = { mirrors: undefined, maxSize: undefined, onProgress: undefined, hash: false };
    const download = this.#create(url, { ...withDefaults(this.defaults, given), ...unused });
    return this.#hold(download, () => Remote.open(download));
  }

  /** Reads the `checksum` of `options`, once for many downloads. Credentials go by the origin of `url`. */
  async loadChecksums(url: string, options: DownloadOptions): Promise<Checksums> {
    const download = this.#create(url, withDefaults(this.defaults, options));
    return this.#run(download, () => this.#checksumsOf(download, options));
  }

  /** Finds out what an address or a folder index holds. Its pages are requests like any other. */
  async list(address: string, filter: Filter, given: BatchOptions = {}): Promise<NamedListing> {
    const { nameListing } = await import('../sources/entries.js');
    const options = withDefaults(this.defaults, given);
    const download = this.#create(address, options);
    const { url, cancellation } = download;
    const cache = isHub(url) ? this.runtime.cache : undefined;
    const isOffline = this.runtime.offlineBy(url) !== undefined;
    const list = async (): Promise<Listing> => {
      const known = cache && (await recallListing(cache, (url as Address).text, isOffline, options.onNotice));
      if (known) return known;
      const source = await this.#sourceOf(url);
      const context = { ...this.#contextFor(url, source.guard, download, options), wants: filter.wants.bind(filter) };
      const listing = await source.list(url, context, cancellation.signal);
      return cache && !options.dryRun ? remembering(cache, (url as Address).text, listing, options.onNotice) : listing;
    };
    const stop = (): void => cancellation.fail(stopped('The listing is over.'));
    return this.#hold(download, () => nameListing(url, isOffline, list(), cancellation.signal, stop));
  }

  /** Lends `work` what the source of `address` would be handed. */
  async withSourceContext<Value>(address: Address, work: (context: SourceContext) => Promise<Value>): Promise<Value> {
    const download = this.#create(address, this.defaults);
    return this.#run(download, async () => {
      const { guard } = await this.#sourceOf(address);
      return work(this.#contextFor(address, guard, download, this.defaults));
    });
  }

  /** Whether its source can tell that by the spelling. Any other address may be either a file or a folder. */
  async namesFolder(address: Address): Promise<boolean> {
    const download = this.#create(address, this.defaults);
    const ask = async () => (await this.#askRoute(address, download, this.defaults)).route === 'folder';
    // A registry would have to be asked, and a cache may have the file all the same.
    return this.#run(download, ask).catch((error) => (error.code === 'OFFLINE' ? false : Promise.reject(error)));
  }

  /** Stops the downloads that are running, which keep their progress, and closes all connections. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const { cancellation } of this.#running) cancellation.fail(stopped('The downloader was closed.'));
    await Promise.allSettled(Array.from(this.#running, ({ work }) => work));
    await this.runtime.client.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #create(url: string | URL, options: StreamOptions & InnerOptions, listedSize?: number): Download {
    if (this.#isClosed) throw stopped('The downloader is closed.');
    return createDownload(this.runtime, this.#router, url, options, listedSize);
  }

  /** Opens a download's URL once more, without a word to the user. */
  #opener(url: string | URL, { headers, user, userAgent, referer, retries, onDebug }: DownloadOptions) {
    return (signal: AbortSignal): Promise<Remote> =>
      this.openRemote(url, { headers, user, userAgent, referer, retries, onDebug, onNotice() {}, signal });
  }

  #checksumsOf({ resourceAt, network }: Download, { checksum }: DownloadOptions): Promise<Checksums> {
    return loadChecksums(checksum, resourceAt, network.requester, this.defaults.sources);
  }

  async #sourceOf(url: URL): Promise<GuardedSource> {
    const { sourceRegistry } = await import('../sources/sources.js');
    this.#registry ??= sourceRegistry(this.defaults, this.runtime.client.sourceTimeout);
    return this.#registry(url);
  }

  async #askRoute(file: Address, download: Download, options: StreamOptions) {
    const source = await this.#sourceOf(file);
    const context = this.#contextFor(file, source.guard, download, options);
    return { route: await source.route(file, context, download.cancellation.signal), guard: source.guard };
  }

  async #routeTo(file: Address, download: Download, options: StreamOptions): Promise<Routing> {
    const { route, guard } = await this.#askRoute(file, download, options);
    if (route !== 'folder') return { route, guard };
    throw invalidInput(
      `${redactUrl(file)} is a folder, not a file.`,
      'Give it to the command as an argument, without -o, or to listFiles.',
    );
  }

  /** What a source is handed for `address`. Each of its requests is a small download that ends with `parent`. */
  #contextFor(address: URL, guard: SourceGuard, parent: Download, options: StreamOptions): SourceContext {
    const { headers, user, userAgent, referer, retries, onNotice, onDebug } = options;
    // The requests that have the turns may be waiting for this one's token.
    const mayOvertake = (): boolean => guard.isAwaited;
    const request = sourceRequest(address, guard, (work) => {
      const signal = parent.cancellation.signal.abortSignal;
      const own = { headers, user, userAgent, referer, retries, onNotice, onDebug, signal, mayOvertake };
      const download = this.#create(parent.url, own);
      return this.#run(download, () => work(download.network.requester, download.resourceBy));
    });
    const warn = (message: string): void => parent.report.notice('warning', guard.mask(String(message)));
    return { request, warn, wants: () => true };
  }

  /** Resolves with what `open` makes, and counts the download as running until it is cancelled. */
  #hold<Value>(download: Download, open: () => Promise<Value>): Promise<Value> {
    const { signal } = download.cancellation;
    return new Promise((resolve, reject) => {
      this.#run(download, async () => {
        resolve(await open());
        if (!signal.aborted) await new Promise<void>((end) => onAbort(signal, end));
      }).catch(reject);
    });
  }

  #save(download: Download, work: () => Promise<Saved>): Promise<DownloadResult> {
    const began = performance.now();
    const { url, settings, report } = download;
    return this.#run(download, work).then(
      (saved) => {
        assertVerified(settings, saved.verifiedBy, saved.path);
        if (saved.path !== '-') this.#onKept?.();
        const seconds = (performance.now() - began) / 1000;
        if (isHub(url)) saved.commit = commitIn((url as Address).text) ?? saved.commit;
        return Object.assign(saved, { url: report.url, verified: saved.verifiedBy !== undefined, seconds });
      },
      (error: unknown) => Promise.reject(suggestingExpand(error, url)),
    );
  }

  async #run<Value>({ cancellation, report, network }: Download, work: () => Promise<Value>): Promise<Value> {
    let failure: RangefetchError | undefined;
    let forget: (() => void) | undefined;
    try {
      cancellation.signal.throwIfAborted();
      const running = work();
      forget = this.#running.add({ cancellation, work: running });
      return await running;
    } catch (error) {
      if (error instanceof Busy) throw error;
      if (report.hasKept) this.#onKept?.();
      failure = report.withWhatIsKept(cancellation.failure ?? asRangefetchError(error));
      throw failure;
    } finally {
      forget?.();
      network.requester.close(failure);
      report.close();
      cancellation[Symbol.dispose]();
    }
  }
}

function suggestingExpand(error: unknown, { pathname, search }: URL): unknown {
  if (!(error instanceof RangefetchError) || error.status !== 404 || !isPattern(percentDecode(pathname + search)))
    return error;
  const hint = 'If the braces or brackets stand for several files, add --expand.';
  return new RangefetchError(error.code, error.message, { ...error, hint, cause: error.cause });
}

function stopped(message: string): RangefetchError {
  return new RangefetchError('ABORTED', message, { transient: true });
}
