import { hostname } from 'node:os';
import type { Worker as BullWorker, Job, Processor } from 'bullmq';
import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import type { Outcome } from '../../api/results.js';
import { unlessAborted } from '../../async/abort.js';
import { Condition } from '../../async/condition.js';
import { Busy } from '../../download/destination/destination.js';
import type { Engine } from '../../download/engine.js';
import { settingsOf } from '../../download/settings.js';
import { excerpt } from '../../text/printable.js';
import { jobErrorOf } from '../jobs/failures.js';
import { checkIn, checkOut } from '../jobs/presence.js';
import type { QueueConnection } from '../redis/connection.js';
import { isReply, redisError } from '../redis/redis-error.js';
import type { WorkOptions } from '../types.js';
import { Intake } from './intake.js';
import { JobRunner } from './job-runner.js';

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
  readonly #connection: QueueConnection;
  readonly #engine: Engine;
  readonly #machine: string;
  readonly #runner: JobRunner;
  readonly #intake: Intake;
  readonly #bull: BullWorker<unknown>;
  readonly #held = new Set<Job<unknown>>();
  readonly #outcomes: Outcome[] = [];
  readonly #changed = new Condition();
  readonly #stopped = new AbortController();
  /** Ends the pause between two check-ins. */
  readonly #wakers = new Set<() => void>();
  readonly #life: Promise<void>;
  #isOver = false;
  #failure: RangefetchError | undefined;

  constructor(connection: QueueConnection, engine: Engine, { checksum, untilEmpty, machine }: WorkOptions) {
    settingsOf({ checksum });
    const isWanted = (): boolean => !this.#stopped.signal.aborted && this.#outcomes.length < MOST_UNREAD;
    this.#connection = connection;
    this.#engine = engine;
    this.#machine = excerpt(machine ?? hostname(), 200);
    this.#runner = new JobRunner(connection, engine, { machine: this.#machine, checksum });
    this.#intake = new Intake(engine, () => this.#bull, isWanted);
    const options = { ...connection.bullOptions, ...WORKER_OPTIONS, concurrency: this.#intake.concurrency };
    const process: Processor<unknown> = (job, _, signal) => this.#process(job, signal as AbortSignal);
    this.#bull = new connection.bullmq.Worker<unknown>(connection.jobs.name, process, options)
      .on('failed', (job, error) => job && this.#failed(job, error))
      .on('completed', () => this.#wakeIfIdle())
      .on('lockRenewalFailed', (ids) => ids.map((id) => this.#bull.cancelJob(id)))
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

  async #live(untilEmpty = false): Promise<void> {
    const { signal } = this.#engine.defaults;
    const stop = (error: unknown): void => this.#stop(error);
    const attending = unlessAborted(this.#attend(untilEmpty), this.#stopped.signal);
    await (signal ? unlessAborted(attending, signal) : attending).catch(stop);
    await this.#windUp().catch(stop);
    this.#isOver = true;
    this.#changed.signal();
  }

  /** Keeps the worker listed in `status`, and with `untilEmpty` resolves when there is nothing left. */
  async #attend(untilEmpty: boolean): Promise<void> {
    const connection = this.#connection;
    const countLeft = (): Promise<number> => connection.jobs.getJobCountByTypes('wait', 'active', 'delayed');
    for (;;) {
      await checkIn(connection, this.#bull.id, this.#machine);
      if (untilEmpty && this.#held.size === 0 && (await connection.ask(countLeft)) === 0)
        return this.#runner.assertChecksumsFit();
      await this.#engine.runtime.clock.sleep(CHECK_IN_INTERVAL, this.#stopped.signal, this.#wakers);
    }
  }

  /** BullMQ completes the job if this resolves. If it rejects, the job is failed, unless it has been moved. */
  async #process(job: Job<unknown>, signal: AbortSignal): Promise<void> {
    let outcome: Outcome;
    this.#held.add(job);
    try {
      this.#stopped.signal.throwIfAborted();
      outcome = await this.#runner.run(job, this.#intake, signal);
    } catch (error) {
      if (!(error instanceof Busy || signal.aborted)) this.#stop(error);
      await this.#handBack(job, error instanceof Busy);
      throw new this.#connection.bullmq.WaitingError();
    } finally {
      this.#held.delete(job);
      this.#changed.signal();
    }
    if (!outcome.error) return this.#report(outcome);
    throw Object.assign(jobErrorOf(this.#connection, outcome.error, this.#machine), { outcome });
  }

  /** Puts a job at the front of the queue, or off for a moment. That uses up no attempt. */
  async #handBack(job: Job<unknown>, isBusy = false): Promise<void> {
    await this.#connection
      .tryTo(() => (isBusy ? job.moveToDelayed(Date.now() + BUSY_PAUSE, job.token) : job.moveToWait(job.token)))
      .catch((error) => this.#stop(error));
  }

  #failed(job: Job<unknown>, { outcome }: Error & { outcome?: Outcome }): void {
    this.#wakeIfIdle();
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

  /** The queue may be empty now. */
  #wakeIfIdle(): void {
    if (this.#held.size === 0) for (const wake of this.#wakers) wake();
  }

  #stop(error?: unknown): void {
    if (error !== undefined) this.#failure ??= asRangefetchError(error);
    this.#stopped.abort(error);
    this.#intake.close();
    this.#bull.cancelAllJobs();
  }

  async #windUp(): Promise<void> {
    const leave = (): Promise<unknown> => checkOut(this.#connection, this.#bull.id, this.#machine);
    this.#stop();
    // Redis answers in order, so a job that BullMQ had asked for has come before this answer does.
    await briefly(leave().then(() => this.#changed.until(() => this.#held.size === 0)));
    await briefly(Promise.all([...Array.from(this.#held, (job) => this.#handBack(job)), leave()]));
    await this.#bull.close(true);
    await this.#runner.close();
  }
}

/** What Redis is not told now, it finds out when the locks run out. */
async function briefly(work: Promise<unknown>): Promise<void> {
  await unlessAborted(work, AbortSignal.timeout(PATIENCE)).catch(() => {});
}
