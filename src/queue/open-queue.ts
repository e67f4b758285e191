import type { Entry, Outcome } from '../api/results.js';
import { optionCheck } from '../api/unknown-options.js';
import { Engine } from '../download/engine.js';
import { addEntries } from './jobs/add.js';
import { retryFailures } from './jobs/failures.js';
import { filesOf, statusOf } from './jobs/status.js';
import { QueueConnection } from './redis/connection.js';
import type { DownloadQueue, QueueOptions, WorkOptions } from './types.js';
import { Worker } from './worker/worker.js';

/**
 * Connects to a queue in Redis. It needs the packages `bullmq` and `ioredis`, which are not installed with rangefetch.
 *
 * @throws {RangefetchError} within seconds, if Redis cannot be reached or refuses.
 * @example
 * const queue = await openQueue({ redis: 'redis://localhost', name: 'images' });
 * await queue.add(readList('files.csv'));
 * for await (const outcome of queue.work({ dir: 'data', untilEmpty: true })) console.log(outcome.status);
 * await queue.close();
 */
export async function openQueue(options: QueueOptions): Promise<DownloadQueue> {
  const connection = await QueueConnection.open(optionCheck()(options));
  const checked = optionCheck();
  const workers = new Set<Worker>();

  async function* work(given: WorkOptions = {}): AsyncGenerator<Outcome<Entry, false>> {
    const { checksum, untilEmpty, machine, onNotice = options.onNotice, ...defaults } = given;
    await using engine = new Engine(checked({ ...defaults, onNotice }));
    const worker = new Worker(connection, engine, { checksum, untilEmpty, machine });
    workers.add(worker);
    try {
      yield* worker.outcomes() as AsyncGenerator<Outcome<Entry, false>>;
    } finally {
      workers.delete(worker);
    }
  }

  async function close(): Promise<void> {
    await Promise.all(Array.from(workers, (worker) => worker.close()));
    await connection.close();
  }

  return {
    add: async (entries, given) => addEntries(connection, entries, checked({ onNotice: options.onNotice, ...given })),
    work,
    status: () => statusOf(connection),
    files: () => filesOf(connection),
    retry: () => retryFailures(connection),
    close,
    [Symbol.asyncDispose]: close,
  };
}
