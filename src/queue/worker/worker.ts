import { hostname } from 'node:os';
import type { Worker as BullWorker, Job } from 'bullmq';
import { onAbort, unlessAborted } from '../../abort.js';
import { Condition } from '../../condition.js';
import { Busy } from '../../download/destination/destination.js';
import type { Engine } from '../../download/engine.js';
import { settingsOf } from '../../download/settings.js';
import { abortError, asRangefetchError, RangefetchError } from '../../errors.js';
import { excerpt } from '../../printable.js';
import type { Outcome } from '../../results.js';
import { jobErrorOf } from '../jobs/failures.js';
import { checkIn, checkOut } from '../jobs/presence.js';
import type { QueueConnection } from '../redis/connection.js';
import { isReply, redisError } from '../redis/redis-error.js';
import type { WorkOptions } from '../types.js';
import { Intake } from './intake.js';
import { processJob, type WorkerContext } from './processor.js';
import { WorkerFolder } from './worker-folder.js';

const WORKER_OPTIONS = {
  // A dead worker's locks run out, and the next check but one at the latest moves its jobs: 14 seconds in all.
  lockDuration: 10_000,
  lockRenewTime: 2000,
  stalledInterval: 2000,
  // A worker's death says nothing about the entries that it held.
  maxStalledCount: Number.MAX_SAFE_INTEGER,
};
const CHECK_IN_INTERVAL = 500;
const BUSY_PAUSE = 1000;
const MOST_UNREAD = 1000;
/** How long stopping waits for downloads to save their progress, and then for Redis. A slow disk must not delay others. */
const PATIENCE = 400;

/** BullMQ's worker, with an engine to run its jobs. The engine's defaults are its other options. It starts at once. */
export class Worker {
  readonly #engine: Engine;
  readonly #context: WorkerContext;
  readonly #bull: BullWorker<unknown>;
  readonly #held = new Set<Job<unknown>>();
  readonly #failures = new WeakMap<Job<unknown>, Outcome>();
  readonly #outcomes: Outcome[] = [];
  readonly #changed = new Condition();
  readonly #stopped = new AbortController();
  /** Ends the pause between two check-ins. */
  readonly #wakers = new Set<() => void>();
  readonly #life: Promise<void>;
  #isOver = false;
  #failure: RangefetchError | undefined;

  constructor(
    connection: QueueConnection,
    engine: Engine,
    { checksum, untilEmpty = false, machine: name }: Pick<WorkOptions, 'checksum' | 'untilEmpty' | 'machine'>,
  ) {
    settingsOf({ checksum });
    const machine = excerpt(name ?? hostname(), 200);
    const isWanted = (): boolean => !this.#stopped.signal.aborted && this.#outcomes.length < MOST_UNREAD;
    const intake = new Intake(engine, () => this.#bull, isWanted);
    this.#engine = engine;
    this.#context = { connection, folder: new WorkerFolder(connection, engine, checksum), intake, machine };
    this.#bull = new connection.bullmq.Worker<unknown>(
      connection.jobs.name,
      (job, _token, signal) => this.#process(job, signal as AbortSignal),
      { ...connection.bullOptions, ...WORKER_OPTIONS, concurrency: intake.concurrency },
    )
      .on('failed', (job) => job && this.#failed(job))
      .on('lockRenewalFailed', (ids) => ids.map((id) => this.#bull.cancelJob(id)))
      .on('drained', () => this.#wakers.forEach((wake) => void wake()))
      .on('error', (error) => isReply(error) && this.#stop(redisError(error, connection.label)));
    this.#life = this.#live(untilEmpty);
  }

  async *outcomes(): AsyncGenerator<Outcome> {
    try {
      while (!this.#isOver || this.#outcomes.length > 0) {
        yield* this.#outcomes.splice(0);
        await this.#changed.until(() => this.#isOver || this.#outcomes.length > 0);
      }
      if (this.#failure) throw this.#failure;
    } finally {
      await this.close();
    }
  }

  /** Resolves when its entries have been handed back. */
  close(): Promise<void> {
    if (!this.#isOver) this.#stop(new RangefetchError('ABORTED', 'The worker was stopped.', { transient: true }));
    return this.#life;
  }

  async #live(untilEmpty: boolean): Promise<void> {
    const { signal } = this.#engine.defaults;
    const stop = (error: unknown): void => this.#stop(error);
    const stopListening = signal && onAbort(signal, () => stop(abortError(signal)));
    if (signal?.aborted) stop(abortError(signal));
    await unlessAborted(this.#attend(untilEmpty), this.#stopped.signal).catch(stop);
    stopListening?.();
    await this.#windUp().catch(stop);
    this.#isOver = true;
    this.#changed.signal();
  }

  /** Keeps the worker listed in `status`, and with `untilEmpty` resolves when there is nothing left. */
  async #attend(untilEmpty: boolean): Promise<void> {
    const { connection, folder, machine } = this.#context;
    const countLeft = (): Promise<number> => connection.jobs.getJobCountByTypes('wait', 'active', 'delayed');
    while (!this.#stopped.signal.aborted) {
      await checkIn(connection, this.#bull.id, machine);
      if (untilEmpty && this.#held.size === 0 && (await connection.ask(countLeft)) === 0)
        return folder.assertChecksumsFit();
      await this.#engine.runtime.clock.sleep(CHECK_IN_INTERVAL, this.#stopped.signal, this.#wakers);
    }
  }

  /** BullMQ completes the job if this resolves. If it rejects, the job is failed, unless it has been moved. */
  async #process(job: Job<unknown>, signal: AbortSignal): Promise<void> {
    const { connection, machine } = this.#context;
    let outcome: Outcome;
    this.#held.add(job);
    try {
      this.#stopped.signal.throwIfAborted();
      outcome = await processJob(this.#context, job, signal);
    } catch (error) {
      if (!(error instanceof Busy || signal.aborted)) this.#stop(error);
      await this.#handBack(job, error instanceof Busy);
      throw new connection.bullmq.WaitingError();
    } finally {
      this.#held.delete(job);
      this.#changed.signal();
    }
    if (!outcome.error) return this.#report(outcome);
    this.#failures.set(job, outcome);
    throw jobErrorOf(connection, outcome.error, machine);
  }

  /** Puts a job at the front of the queue, or off for a moment. That uses up no attempt. */
  async #handBack(job: Job<unknown>, isBusy = false): Promise<void> {
    await this.#context.connection
      .tryTo(() => (isBusy ? job.moveToDelayed(Date.now() + BUSY_PAUSE, job.token) : job.moveToWait(job.token)))
      .catch((error) => this.#stop(error));
  }

  #failed(job: Job<unknown>): void {
    const outcome = this.#failures.get(job);
    if (!outcome?.error) return;
    const message = `${outcome.error.message} It is queued again after attempt ${job.attemptsMade} of ${job.opts.attempts}.`;
    try {
      if (job.finishedOn) this.#report(outcome);
      else this.#engine.defaults.onNotice?.({ kind: 'retry', message, url: outcome.url });
    } catch (error) {
      this.#stop(error);
    }
  }

  #report(outcome: Outcome): void {
    this.#outcomes.push(outcome);
    this.#changed.signal();
  }

  #stop(error: unknown): void {
    this.#failure ??= asRangefetchError(error);
    this.#halt();
  }

  #halt(): void {
    this.#stopped.abort();
    void this.#bull.pause(true);
    this.#bull.cancelAllJobs();
  }

  async #windUp(): Promise<void> {
    const { connection, folder, intake, machine } = this.#context;
    this.#halt();
    intake.close();
    // Redis answers in order, so a job that BullMQ had asked for has come before this answer does.
    await briefly(
      checkOut(connection, this.#bull.id, machine).then(() => this.#changed.until(() => this.#held.size === 0)),
    );
    await briefly(
      Promise.all([...[...this.#held].map((job) => this.#handBack(job)), checkOut(connection, this.#bull.id, machine)]),
    );
    await this.#bull.close(true);
    await folder.close();
  }
}

/** What Redis is not told now, it finds out when the locks run out. */
async function briefly(work: Promise<unknown>): Promise<void> {
  await unlessAborted(work, AbortSignal.timeout(PATIENCE)).catch(() => {});
}
