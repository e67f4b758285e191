import type { Job } from 'bullmq';
import { pathWithin } from '../../batch/plan/placement.js';
import { removeLeftover } from '../../batch/upkeep/clean.js';
import { Busy } from '../../download/destination/destination.js';
import { asRangefetchError, type RangefetchError } from '../../errors.js';
import type { DownloaderOptions } from '../../options.js';
import type { DownloadResult, Entry, Outcome, Progress } from '../../results.js';
import { workPaths } from '../../storage/names.js';
import { redactUrl } from '../../url.js';
import { jobErrorOf } from '../jobs/failures.js';
import { recordFinished } from '../jobs/finished.js';
import { entryOf, placeEntry } from '../jobs/job-data.js';
import type { QueueConnection } from '../redis/connection.js';
import type { QueuedEntry, WorkerFolder } from './worker-folder.js';

const BUSY_PAUSE = 1000;

/** What all leases of one worker share. */
export interface WorkerContext {
  connection: QueueConnection;
  folder: WorkerFolder;
  machine: string;
  options: DownloaderOptions;
}

/** One job, from when a worker takes it until it has told BullMQ what became of it. */
export class Lease {
  readonly id: string;
  readonly token: string;
  readonly #context: WorkerContext;
  readonly #job: Job<unknown>;
  readonly #entry: Entry;
  readonly #controller = new AbortController();
  #progress: Progress | undefined;
  /** The destination whose partial is to go, since the entry may be fetched to another disk. */
  #forsaken: string | undefined;

  constructor(context: WorkerContext, job: Job<unknown>, token: string) {
    this.id = job.id as string;
    this.token = token;
    this.#context = context;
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
    let queued: QueuedEntry;
    try {
      const leaveNote = (note: string): Promise<boolean> =>
        this.#context.connection.tryTo(() => this.#job.updateProgress(note));
      queued = { ...placeEntry(this.#entry), jobId: this.id, entry: this.#entry, note: this.#job.progress, leaveNote };
    } catch (error) {
      return this.#fail(asRangefetchError(error));
    }
    try {
      this.#controller.signal.throwIfAborted();
      return await this.#fetch(queued, await this.#context.folder.prepare(queued));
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
    await this.#context.connection.tryTo(() => this.#job.moveToWait(this.token));
  }

  async #fetch(queued: QueuedEntry, path: string): Promise<Outcome | undefined> {
    const { connection, folder, options } = this.#context;
    const onProgress = (progress: Progress): void => {
      this.#progress = progress;
      options.onProgress?.(progress);
    };
    let result: DownloadResult;
    try {
      result = await folder.fetch(queued, path, { signal: this.#controller.signal, onProgress });
    } catch (caught) {
      if (caught instanceof Busy)
        return void (await connection.tryTo(() => this.#job.moveToDelayed(Date.now() + BUSY_PAUSE, this.token)));
      const error = asRangefetchError(caught);
      if (error.code === 'ABORTED' || error.code === 'NO_SPACE') throw error;
      return this.#fail(error);
    }
    await recordFinished(connection, queued.id, {
      ...result,
      machine: this.#context.machine,
      path: pathWithin(folder.dir, result.path),
    });
    await connection.tryTo(() => this.#job.moveToCompleted(null, this.token, false));
    return { ...result, entry: this.#entry };
  }

  async #fail(error: RangefetchError): Promise<Outcome | undefined> {
    const { connection, machine, options } = this.#context;
    const job = this.#job;
    const url = redactUrl(this.#entry.url);
    if (!(await connection.tryTo(() => job.moveToFailed(jobErrorOf(connection, error, machine), this.token))))
      return undefined;
    if (job.finishedOn) return { status: 'failed', url, entry: this.#entry, error };
    const message = `${error.message} It is queued again after attempt ${job.attemptsMade} of ${job.opts.attempts}.`;
    options.onNotice?.({ kind: 'retry', message, url });
    return undefined;
  }
}
