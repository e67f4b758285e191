import type { Job } from 'bullmq';
import { removeLeftover } from '../batch/clean.js';
import { pathWithin } from '../batch/placement.js';
import { Busy } from '../download/destination/destination.js';
import { asRangefetchError, type RangefetchError } from '../errors.js';
import type { DownloaderOptions } from '../options.js';
import type { DownloadResult, Entry, Outcome, Progress } from '../results.js';
import { workPaths } from '../storage/names.js';
import { redactUrl } from '../url.js';
import type { Depot, Order } from './depot.js';
import { jobErrorOf } from './failures.js';
import { recordFinished } from './finished.js';
import { entryOf, placeEntry } from './job-data.js';
import type { Link } from './link.js';

const BUSY_PAUSE = 1000;

/** What all leases of one worker share. */
export interface Site {
  link: Link;
  depot: Depot;
  machine: string;
  options: DownloaderOptions;
}

/** One job, from when a worker takes it until it has told BullMQ what became of it. */
export class Lease {
  readonly id: string;
  readonly token: string;
  readonly #site: Site;
  readonly #job: Job<unknown>;
  readonly #entry: Entry;
  readonly #controller = new AbortController();
  #progress: Progress | undefined;
  /** The destination whose partial is to go, since the entry may be fetched to another disk. */
  #forsaken: string | undefined;

  constructor(site: Site, job: Job<unknown>, token: string) {
    this.id = job.id as string;
    this.token = token;
    this.#site = site;
    this.#job = job;
    this.#entry = entryOf(job.data);
  }

  get isStopped(): boolean {
    return this.#controller.signal.aborted;
  }

  /** How much of the file would be lost if it moved to another disk, from 0 to 1. */
  get stake(): number {
    const { phase = 'connecting', bytes = 0, size } = this.#progress ?? {};
    if (phase === 'connecting') return 0;
    return phase === 'downloading' && size ? bytes / size : 1;
  }

  /** Undefined unless the entry has ended for good. Rejects if the worker cannot go on, whatever the entry. */
  async run(): Promise<Outcome | undefined> {
    let order: Order;
    try {
      const leaveNote = (note: string): Promise<boolean> => this.#site.link.tryTo(() => this.#job.updateProgress(note));
      order = { ...placeEntry(this.#entry), entry: this.#entry, note: this.#job.progress, leaveNote };
    } catch (error) {
      return this.#fail(asRangefetchError(error));
    }
    try {
      this.#controller.signal.throwIfAborted();
      return await this.#fetch(order, await this.#site.depot.prepare(order));
    } catch (error) {
      if (this.#forsaken) await removeLeftover({ paths: workPaths(this.#forsaken), hasSidecar: true }).catch(() => {});
      await this.handBack();
      if (this.isStopped) return undefined;
      throw error;
    }
  }

  /** Stops the download, which keeps its progress, and then hands the job back. */
  stop(): void {
    this.#controller.abort();
  }

  /** The same, but leaves no partial behind. */
  giveAway(): void {
    if (this.#progress?.phase === 'downloading') this.#forsaken = this.#progress.path;
    this.stop();
  }

  /** Puts the job at the front of the queue. That uses up no attempt. */
  async handBack(): Promise<void> {
    await this.#site.link.tryTo(() => this.#job.moveToWait(this.token));
  }

  async #fetch(order: Order, path: string): Promise<Outcome | undefined> {
    const { link, depot, options } = this.#site;
    const onProgress = (progress: Progress): void => {
      this.#progress = progress;
      options.onProgress?.(progress);
    };
    let result: DownloadResult;
    try {
      result = await depot.fetch(order, path, { signal: this.#controller.signal, onProgress });
    } catch (caught) {
      if (caught instanceof Busy)
        return void (await link.tryTo(() => this.#job.moveToDelayed(Date.now() + BUSY_PAUSE, this.token)));
      const error = asRangefetchError(caught);
      if (error.code === 'ABORTED' || error.code === 'NO_SPACE') throw error;
      return this.#fail(error);
    }
    await recordFinished(link, this.id, {
      ...result,
      machine: this.#site.machine,
      path: pathWithin(depot.dir, result.path),
    });
    await link.tryTo(() => this.#job.moveToCompleted(null, this.token, false));
    return { ...result, entry: this.#entry };
  }

  async #fail(error: RangefetchError): Promise<Outcome | undefined> {
    const { link, machine, options } = this.#site;
    const job = this.#job;
    const url = redactUrl(this.#entry.url);
    if (!(await link.tryTo(() => job.moveToFailed(jobErrorOf(link, error, machine), this.token)))) return undefined;
    if (job.finishedOn) return { status: 'failed', url, entry: this.#entry, error };
    const message = `${error.message} It is queued again after attempt ${job.attemptsMade} of ${job.opts.attempts}.`;
    options.onNotice?.({ kind: 'retry', message, url });
    return undefined;
  }
}
