import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { openQueue } from '../../src/queue/index.js';
import { all, job } from '../batch/job.js';
import { start } from '../support/command.js';
import { startRedis } from '../support/redis.js';

export const until = (isMet: () => unknown) => vi.waitUntil(isMet, { timeout: 40_000, interval: 20 });

/** A batch's server and folder, with a Redis and a queue in it. URLs may be paths on the server. */
export async function queueJob(...redisFlags: string[]) {
  const made = await job();
  const redis = await startRedis(() => redisFlags);
  const queue = await openQueue({ redis: redis.url, onNotice: ({ message }) => made.notices.push(message) });
  onTestFinished(() => queue.close());
  const working = (options = {}) => queue.work({ dir: made.dir, proxy: '', sync: false, untilEmpty: true, ...options });
  return {
    ...made,
    redis,
    queue,
    working,
    add: (entries, options = {}) => queue.add(entries.map(made.entryOf), options),
    work: (options = {}) => all(working(options)),
    list: (paths: string[]) =>
      writeFileSync(join(made.root, 'list'), paths.map((path) => made.entryOf(path).url).join('\n')),
    command: (line: string) => start(['queue', ...line.split(' ')], made.root, { RANGEFETCH_REDIS: redis.url }),
  };
}
