import { asRangefetchError, RangefetchError } from '../api/errors.js';
import type { DownloaderOptions, DownloadOptions, StreamOptions } from '../api/options.js';
import type { DownloadResult } from '../api/results.js';
import { Bag } from '../async/bag.js';
import type { NamedListing } from '../sources/entries.js';
import type { Filter } from '../sources/filter.js';
import type { ReadPage } from '../sources/source.js';
import type { Sources } from '../sources/sources.js';
import { parseUrl } from '../url/url.js';
import type { Cancellation } from './cancellation.js';
import { type Checksums, loadChecksums } from './checksums.js';
import { Busy, type Destination } from './destination/destination.js';
import { outputOf } from './destination/output.js';
import type { Saved } from './destination/reservation.js';
import { createDownload, type Download, pastImpostors, type RouteTo } from './download.js';
import { saveAlone, saveOnce } from './download-file.js';
import { streamAndSave, streamOnly } from './download-stream.js';
import { downloadToDevice } from './download-to-device.js';
import type { Network } from './fill.js';
import { readPage } from './requests/read-page.js';
import { createRuntime, type Runtime, type Seams } from './runtime.js';
import { settingsOf, withDefaults } from './settings.js';
import { type DownloadStream, Feed } from './sinks/feed.js';
import { Outlet } from './sinks/outlet.js';

/** Runs downloads that share connections and limits. The CLI, the library, batches and queue workers all use it. */
export class Engine {
  readonly defaults: DownloaderOptions;
  readonly runtime: Runtime;
  readonly #running = new Bag<{ cancellation: Cancellation; work: Promise<unknown> }>();
  readonly #routeTo: RouteTo = async (file) => (await this.#loadSources()).routeTo(file);
  #sources: Promise<Sources> | undefined;
  #isClosed = false;

  constructor(options: DownloaderOptions, seams: Seams = {}) {
    settingsOf(options);
    this.defaults = options;
    this.runtime = createRuntime(options, seams);
  }

  async download(url: string, given: DownloadOptions = {}): Promise<DownloadResult> {
    const options = withDefaults(this.defaults, given);
    const download = this.#create(url, options);
    return this.#save(download, async () => {
      const output = await outputOf(this.runtime.disk, options);
      const checksums = await checksumsOf(download, options);
      if (output.kind === 'device') return downloadToDevice(download, output.path, checksums);
      return saveAlone(download, output, checksums);
    });
  }

  /** `options` are taken as they are, without the defaults. Rejects with `Busy` rather than wait for another writer. */
  downloadTo(destination: Destination, url: URL, options: DownloadOptions): Promise<DownloadResult> {
    const download = this.#create(url, options, destination.size);
    return this.#save(download, () => pastImpostors(download, (each) => saveOnce(each, destination)));
  }

  stream(url: string, options: StreamOptions = {}): DownloadStream {
    return this.feed(url, options).toStream();
  }

  /** Like `stream`, for a reader that is done with each chunk before it asks for the next. */
  feed(url: string, given: StreamOptions = {}): Feed {
    const outlet = new Outlet();
    let cancellation: Cancellation | undefined;
    const start = async (): Promise<DownloadResult> => {
      const options = withDefaults(this.defaults, given);
      const download = this.#create(url, options);
      cancellation = download.cancellation;
      return this.#save(download, async () => {
        const checksums = await checksumsOf(download, options);
        if (options.output === undefined) return streamOnly(download, checksums, outlet);
        return streamAndSave(download, await outputOf(this.runtime.disk, options), checksums, outlet);
      });
    };
    return new Feed(outlet, start(), () => cancellation?.fail(stopped('The stream was closed.')));
  }

  /** Reads the `checksum` of `options`, once for many downloads. Credentials go by the origin of `url`. */
  async loadChecksums(url: string, options: DownloadOptions): Promise<Checksums> {
    const download = this.#create(url, withDefaults(this.defaults, options));
    return this.#run(download, () => checksumsOf(download, options));
  }

  /** Finds out what an address or a folder index holds. Its pages are requests like any other. */
  async list(address: string, filter: Filter): Promise<NamedListing> {
    const url = parseUrl(address);
    const read: ReadPage = async (request, parse, screen) => {
      const download = this.#create(address, { ...this.defaults, onProgress: undefined });
      const resource = request instanceof URL ? download.resourceAt(request) : download.resourceBy(request);
      return this.#run(download, () => readPage(resource, download.network.requester, parse, screen));
    };
    return (await this.#loadSources()).list(url, read, filter);
  }

  /** Lets `look` make requests for `url`, and saves nothing. `options` are taken as they are. */
  async examine<Value>(
    url: string,
    options: DownloadOptions,
    look: (network: Network) => Promise<Value>,
  ): Promise<Value> {
    const download = this.#create(url, options);
    return this.#run(download, () => look(download.network));
  }

  /** Stops the downloads that are running, which keep their progress, and closes all connections. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const { cancellation } of this.#running) cancellation.fail(stopped('The downloader was closed.'));
    await Promise.allSettled(Array.from(this.#running, ({ work }) => work));
    await this.runtime.client.close();
  }

  #create(url: string | URL, options: StreamOptions, listedSize?: number): Download {
    if (this.#isClosed) throw stopped('The downloader is closed.');
    return createDownload(this.runtime, this.#routeTo, url, options, listedSize);
  }

  #loadSources(): Promise<Sources> {
    this.#sources ??= import('../sources/sources.js').then(({ Sources }) => new Sources(this.defaults));
    return this.#sources;
  }

  #save(download: Download, work: () => Promise<Saved>): Promise<DownloadResult> {
    const began = performance.now();
    return this.#run(download, work).then(({ path, size, checksum, verifiedBy, status, unasked, resumedBytes }) => ({
      url: download.report.url,
      path,
      size,
      checksum,
      verifiedBy,
      status,
      unasked,
      resumedBytes,
      verified: verifiedBy !== undefined,
      seconds: (performance.now() - began) / 1000,
    }));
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

function checksumsOf({ resourceAt, network }: Download, { checksum }: DownloadOptions): Promise<Checksums> {
  return loadChecksums(checksum, resourceAt, network.requester);
}

function stopped(message: string): RangefetchError {
  return new RangefetchError('ABORTED', message, { transient: true });
}
