import { Engine } from '../download/engine.js';
import type { Outcome } from '../results.js';
import { addEntries } from './add.js';
import { retryFailures } from './failures.js';
import { Link } from './link.js';
import { filesOf, statusOf } from './status.js';
import type { DownloadQueue, QueueOptions, WorkOptions } from './types.js';
import { Worker } from './worker.js';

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
  const link = await Link.open(options);
  const workers = new Set<Worker>();

  async function* work(given: WorkOptions = {}): AsyncGenerator<Outcome> {
    const { checksum, untilEmpty, machine, onNotice = options.onNotice, ...defaults } = given;
    const engine = new Engine({ ...defaults, onNotice });
    let worker: Worker | undefined;
    try {
      worker = new Worker(link, engine, { checksum, untilEmpty, machine });
      workers.add(worker);
      yield* worker.outcomes();
    } finally {
      if (worker) workers.delete(worker);
      await engine.close();
    }
  }

  async function close(): Promise<void> {
    await Promise.all(Array.from(workers, (worker) => worker.close()));
    await link.close();
  }

  return {
    add: (entries, addOptions) => addEntries(link, entries, addOptions),
    work,
    status: () => statusOf(link),
    files: () => filesOf(link),
    retry: () => retryFailures(link),
    close,
    [Symbol.asyncDispose]: close,
  };
}
