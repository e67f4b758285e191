import { randomUUID } from 'node:crypto';
import type { Worker as BullWorker } from 'bullmq';
import { Lease, type WorkerContext } from './lease.js';

// A dead worker's locks run out, and the next check but one at the latest moves its jobs: 14 seconds in all.
const LOCK_DURATION = 10_000;
const STALLED_INTERVAL = 2000;
const RENEWAL_INTERVAL = 2000;
/** An entry that has come further is worth finishing where it is. */
const MOST_FORSAKEN = 0.25;

/** The jobs that a worker holds. They are taken one by one, as BullMQ's own loop cannot change its concurrency at once. */
export class Leases {
  readonly #context: WorkerContext;
  readonly #bull: BullWorker<unknown>;
  readonly #held = new Set<Lease>();
  #renewedAt = 0;

  constructor(context: WorkerContext) {
    const { bullmq, jobs, bullOptions } = context.connection;
    this.#context = context;
    this.#bull = new bullmq.Worker(jobs.name, null, {
      ...bullOptions,
      lockDuration: LOCK_DURATION,
      stalledInterval: STALLED_INTERVAL,
      // A worker's death says nothing about the entries that it held.
      maxStalledCount: Number.MAX_SAFE_INTEGER,
    });
    this.#bull.on('error', () => {});
    void this.#bull.startStalledCheckTimer();
  }

  get all(): Lease[] {
    return [...this.#held];
  }

  /** Those that are not on their way back. */
  get kept(): Lease[] {
    return this.all.filter((lease) => !lease.isStopped);
  }

  async take(): Promise<Lease | undefined> {
    const token = randomUUID();
    const job = await this.#context.connection.ask(() => this.#bull.getNextJob(token, { block: false }));
    const lease = job && new Lease(this.#context, job, token);
    if (lease) this.#held.add(lease);
    return lease;
  }

  release(lease: Lease): void {
    this.#held.delete(lease);
  }

  /** Renews the locks if that is due. A job whose lock has run out is another worker's by now, and is stopped. */
  async renew(): Promise<void> {
    const leases = this.all;
    if (leases.length === 0 || performance.now() - this.#renewedAt < RENEWAL_INTERVAL) return;
    this.#renewedAt = performance.now();
    const [ids, tokens] = [leases.map(({ id }) => id), leases.map(({ token }) => token)];
    const lost = await this.#context.connection.ask(() => this.#bull.extendJobLocks(ids, tokens, LOCK_DURATION));
    for (const lease of leases) if (lost.includes(lease.id)) lease.stop();
  }

  /** Hands back up to `count` of those that have barely begun. */
  giveAway(count: number): void {
    const spare = this.kept.filter(({ stake }) => stake <= MOST_FORSAKEN).sort((a, b) => a.stake - b.stake);
    for (const lease of spare.slice(0, count)) lease.giveAway();
  }

  close(): Promise<void> {
    return this.#bull.close(true);
  }
}
