import type { Worker } from 'bullmq';
import { Slots } from '../../batch/concurrency/slots.js';
import type { Engine } from '../../download/engine.js';
import type { Gauge } from '../../download/reporter.js';

/**
 * A job is held while its file is synced and Redis is told, so a host's connections serve more jobs than their number.
 * At a slow host those only wait, so their number grows with the jobs that have ended and stays a small part of them.
 */
const JOBS_PER_CONNECTION = { first: 1.5, most: 3, growth: 1 / 512 };

/** Keeps the concurrency of BullMQ's worker at what the link can use, so that the other jobs are left to other workers. */
export class Intake {
  readonly #bull: () => Worker<unknown>;
  readonly #slots: Slots;
  readonly #isWanted: () => boolean;
  /** The hosts of the jobs in hand, or of the last one, which stand for those of the jobs to come. */
  readonly #jobsByHost = new Map<string, number>();
  #perConnection = JOBS_PER_CONNECTION.first;

  constructor(engine: Engine, bull: () => Worker<unknown>, isWanted: () => boolean) {
    this.#bull = bull;
    this.#isWanted = isWanted;
    this.#slots = new Slots(engine, { jobs: engine.defaults.jobs, fewest: 1, onRoom: () => this.adjust() });
  }

  get concurrency(): number {
    const slots = this.#slots;
    if (slots.jobs !== undefined) return slots.jobs;
    let ofUse = 0;
    for (const origin of this.#jobsByHost.keys()) ofUse += Math.floor(this.#perConnection * slots.mostFor(origin));
    return Math.max(1, Math.min(slots.taken + slots.room(), ofUse));
  }

  /** Counts `fetch` among the files under way for as long as it runs. */
  async run<Value>(origin: string, fetch: (gauge: Gauge) => Promise<Value>): Promise<Value> {
    const slot = this.#slots.take();
    this.#count(origin, 1);
    try {
      return await fetch(slot);
    } finally {
      this.#slots.free(slot);
      this.#count(origin, -1);
      this.#perConnection = Math.min(this.#perConnection + JOBS_PER_CONNECTION.growth, JOBS_PER_CONNECTION.most);
      this.#bull().concurrency = this.concurrency;
    }
  }

  adjust(): void {
    const bull = this.#bull();
    const before = bull.concurrency;
    bull.concurrency = this.concurrency;
    // BullMQ looks at its concurrency only when a job ends, or when it is resumed.
    if (bull.concurrency > before || !this.#isWanted()) void bull.pause(true);
    if (this.#isWanted()) void bull.resume();
  }

  close(): void {
    this.#slots.close();
    void this.#bull().pause(true);
  }

  #count(origin: string, change: number): void {
    const counts = this.#jobsByHost.set(origin, (this.#jobsByHost.get(origin) ?? 0) + change);
    for (const [host, count] of counts) if (count === 0 && counts.size > 1) counts.delete(host);
  }
}
