import { asRangefetchError, RangefetchError } from '../errors.js';
import type { ChecksumFile } from '../integrity/checksum-file.js';
import type { DownloaderOptions, DownloadOptions, StreamOptions } from '../options.js';
import type { DownloadResult } from '../results.js';
import { formatSize } from '../units.js';
import { Busy } from './destination/destination.js';
import { downloadToDevice } from './destination/device.js';
import type { Saved } from './destination/publish.js';
import { targetOf } from './destination/target.js';
import { downloadFile } from './download-file.js';
import { feedOutlet } from './download-stream.js';
import { loadChecksums } from './expectation.js';
import { type Assignment, Job } from './job.js';
import { createRuntime, type Runtime, type Seams } from './runtime.js';
import { settingsOf, withDefaults } from './settings.js';
import { type DownloadStream, Feed } from './sinks/feed.js';
import { Outlet } from './sinks/outlet.js';

/** Runs downloads that share connections and limits. The CLI, the library, batches and queue workers all use it. */
export class Engine {
  readonly defaults: DownloaderOptions;
  readonly runtime: Runtime;
  readonly #running = new Map<Job, Promise<unknown>>();
  #isClosed = false;

  constructor(options: DownloaderOptions, seams: Seams = {}) {
    settingsOf(options);
    this.defaults = options;
    this.runtime = createRuntime(options, seams);
  }

  /** With an assignment, it rejects with `Busy` rather than wait for another writer. */
  async download(url: string, options: DownloadOptions = {}, assignment?: Assignment): Promise<DownloadResult> {
    const job = this.#jobFor(url, options, assignment);
    return this.#save(job, async () => {
      const target = await targetOf(job);
      return target.kind === 'device' ? downloadToDevice(job, target.path) : downloadFile(job, target);
    });
  }

  stream(url: string, options: StreamOptions = {}): DownloadStream {
    return this.feed(url, options).toStream();
  }

  /** Like `stream`, for a reader that is done with each chunk before it asks for the next. */
  feed(url: string, options: StreamOptions = {}): Feed {
    const outlet = new Outlet();
    let job: Job | undefined;
    const start = async (): Promise<DownloadResult> => {
      const started = this.#jobFor(url, options);
      job = started;
      return this.#save(started, () => feedOutlet(started, outlet));
    };
    return new Feed(outlet, start(), () => job?.fail(stopped('The stream was closed.')));
  }

  /** Reads the checksum file that `options` name, once for many downloads. Credentials go by the origin of `url`. */
  async loadChecksums(url: string, options: DownloadOptions): Promise<ChecksumFile | undefined> {
    const job = this.#jobFor(url, options);
    return this.#run(job, () => loadChecksums(job));
  }

  /** Stops the downloads that are running, which keep their progress, and closes all connections. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const job of this.#running.keys()) job.fail(stopped('The downloader was closed.'));
    await Promise.allSettled(this.#running.values());
    await this.runtime.client.close();
  }

  #jobFor(url: string, options: StreamOptions, assignment?: Assignment): Job {
    if (this.#isClosed) throw stopped('The downloader is closed.');
    // A batch has applied the defaults already, and has taken some away.
    return new Job(this.runtime, url, assignment ? options : withDefaults(this.defaults, options), assignment);
  }

  async #save(job: Job, work: () => Promise<Saved>): Promise<DownloadResult> {
    const began = performance.now();
    const saved = await this.#run(job, work);
    return {
      url: job.report.url,
      ...saved,
      verified: saved.verifiedBy !== undefined,
      seconds: (performance.now() - began) / 1000,
    };
  }

  async #run<Value>(job: Job, work: () => Promise<Value>): Promise<Value> {
    using _ = job;
    try {
      job.throwIfFailed();
      const running = work();
      this.#running.set(job, running);
      return await running;
    } catch (error) {
      throw error instanceof Busy ? error : withWhatIsKept(job.failure ?? asRangefetchError(error), job);
    } finally {
      this.#running.delete(job);
    }
  }
}

function stopped(message: string): RangefetchError {
  return new RangefetchError('ABORTED', message, { transient: true });
}

/** Tells the user that the bytes so far are not lost. */
function withWhatIsKept(error: RangefetchError, { keptBytes }: Job): RangefetchError {
  if (keptBytes === 0) return error;
  const next = error.hint ?? 'Run the same command again to carry on.';
  const hint = `The ${formatSize(keptBytes)} already downloaded is kept. ${next}`;
  return new RangefetchError(error.code, error.message, { ...error, cause: error.cause, hint });
}
