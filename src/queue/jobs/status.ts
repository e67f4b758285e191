import type { QueueConnection } from '../redis/connection.js';
import type { FailureCause, QueueFile, QueueStatus } from '../types.js';
import { failedFiles } from './failures.js';
import { finishedFiles } from './finished.js';
import { workersPresent } from './presence.js';

/** Status is asked for again and again, and must stay cheap when millions have failed. */
const MOST_FAILURES_READ = 10_000;

export async function statusOf(connection: QueueConnection): Promise<QueueStatus> {
  const { jobs, redis } = connection;
  const counts = await connection.ask(() => jobs.getJobCounts('wait', 'active', 'delayed', 'failed'));
  const { wait: waiting = 0, active = 0, delayed = 0, failed = 0 } = counts;
  const [finished, bytes] = await connection.ask(() =>
    Promise.all([redis.hlen(connection.key('files')), redis.get(connection.key('bytes'))]),
  );
  const [workers, causes] = await Promise.all([workersPresent(connection), causesOf(connection)]);
  return { waiting, active, delayed, finished, failed, bytes: Number(bytes), workers, causes };
}

export async function* filesOf(connection: QueueConnection): AsyncGenerator<QueueFile> {
  yield* finishedFiles(connection);
  yield* failedFiles(connection);
}

async function causesOf(connection: QueueConnection): Promise<FailureCause[]> {
  const causes = new Map<string, FailureCause>();
  for await (const { code, status } of failedFiles(connection, MOST_FAILURES_READ)) {
    const key = `${code} ${status}`;
    causes.set(key, { code, status, count: (causes.get(key)?.count ?? 0) + 1 });
  }
  return [...causes.values()].sort((a, b) => b.count - a.count);
}
