import { hostname } from 'node:os';
import { onAbort, unlessAborted } from '../../abort.js';
import { DEFAULT_JOBS } from '../../batch/task.js';
import { Condition } from '../../condition.js';
import type { Engine } from '../../download/engine.js';
import { settingsOf } from '../../download/settings.js';
import { abortError, asRangefetchError, RangefetchError } from '../../errors.js';
import { excerpt } from '../../printable.js';
import type { Outcome } from '../../results.js';
import { parseCount } from '../../units.js';
import type { QueueConnection } from '../redis/connection.js';
import type { WorkOptions } from '../types.js';
import { FairShare } from './fair-share.js';
import type { Lease } from './lease.js';
import { Leases } from './leases.js';
import { WorkerFolder } from './worker-folder.js';

const CHECK_IN_INTERVAL = 250;
const MOST_UNREAD = 1000;
/** How long stopping waits for downloads to save their progress, and then for Redis. A slow disk must not delay others. */
const PATIENCE = 400;

/** Takes entries from the queue and runs them through an engine, whose defaults are its other options. */
export class Worker {
  readonly #engine: Engine;
  readonly #folder: WorkerFolder;
  readonly #share: FairShare;
  readonly #leases: Leases;
  readonly #changed = new Condition();
  readonly #stopped = new AbortController();
  /** Ends the pause between two check-ins. */
  readonly #wakers = new Set<() => void>();
  readonly #outcomes: Outcome[] = [];
  readonly #life: Promise<void>;
  #taking = 0;
  #ended = 0;
  #isOver = false;
  #failure: RangefetchError | undefined;

  /** It starts at once. */
  constructor(
    connection: QueueConnection,
    engine: Engine,
    own: Pick<WorkOptions, 'checksum' | 'untilEmpty' | 'machine'>,
  ) {
    const { checksum, untilEmpty = false } = own;
    const machine = excerpt(own.machine ?? hostname(), 200);
    settingsOf({ checksum });
    this.#engine = engine;
    this.#share = new FairShare(connection, machine, parseCount(engine.defaults.jobs ?? DEFAULT_JOBS, 'jobs'));
    this.#folder = new WorkerFolder(connection, engine, checksum);
    this.#leases = new Leases({ connection, folder: this.#folder, machine, options: engine.defaults });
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
    await unlessAborted(this.#takeJobs(untilEmpty), this.#stopped.signal).catch(stop);
    stopListening?.();
    await this.#windUp().catch(stop);
    this.#isOver = true;
    this.#changed.signal();
  }

  async #takeJobs(untilEmpty: boolean): Promise<void> {
    const { signal } = this.#stopped;
    while (!signal.aborted) {
      const ended = this.#ended;
      const [orders] = await Promise.all([this.#share.checkIn(this.#leases.kept.length), this.#leases.renew()]);
      if (signal.aborted) return;
      if (untilEmpty && orders.isQueueEmpty && this.#leases.all.length === 0) return this.#folder.assertChecksumsFit();
      if (orders.surplus > 0) this.#leases.giveAway(orders.surplus);
      const room = this.#outcomes.length < MOST_UNREAD ? orders.room : 0;
      const taken = await Promise.all(Array.from({ length: room }, () => this.#take()));
      if (!taken.includes(true) && ended === this.#ended)
        await this.#engine.runtime.clock.sleep(CHECK_IN_INTERVAL, signal, this.#wakers);
    }
  }

  async #take(): Promise<boolean> {
    this.#taking++;
    try {
      const lease = await this.#leases.take();
      if (lease) void this.#run(lease);
      return lease !== undefined;
    } finally {
      this.#taking--;
      this.#changed.signal();
    }
  }

  async #run(lease: Lease): Promise<void> {
    if (this.#stopped.signal.aborted) lease.stop();
    try {
      const outcome = await lease.run();
      if (outcome) this.#outcomes.push(outcome);
    } catch (error) {
      this.#stop(error);
    }
    this.#leases.release(lease);
    this.#ended++;
    for (const wake of this.#wakers) wake();
    this.#changed.signal();
  }

  #stop(error: unknown): void {
    this.#failure ??= asRangefetchError(error);
    this.#stopped.abort();
    for (const lease of this.#leases.all) lease.stop();
  }

  async #windUp(): Promise<void> {
    await briefly(this.#changed.until(() => this.#taking + this.#leases.all.length === 0));
    await briefly(Promise.all([this.#share.leave(), ...this.#leases.all.map((lease) => lease.handBack())]));
    await this.#leases.close();
    await this.#folder.close();
  }
}

/** What Redis is not told now, it finds out when the locks run out. */
async function briefly(work: Promise<unknown>): Promise<void> {
  await unlessAborted(work, AbortSignal.timeout(PATIENCE)).catch(() => {});
}
