import { failedFiles } from './failures.js';
import { finishedFiles, finishedTotals } from './finished.js';
import type { Link } from './link.js';
import { machinesAtWork } from './roster.js';
import type { FailureCause, QueueFile, QueueStatus } from './types.js';

/** Status is asked for again and again, and must stay cheap when millions have failed. */
const MOST_FAILURES_READ = 10_000;

export async function statusOf(link: Link): Promise<QueueStatus> {
  const counts = await link.ask(() => link.jobs.getJobCounts('wait', 'active', 'delayed', 'failed'));
  const { wait: waiting = 0, active = 0, delayed = 0, failed = 0 } = counts;
  const [{ finished, bytes }, machines, causes] = await Promise.all([
    finishedTotals(link),
    machinesAtWork(link),
    causesOf(link),
  ]);
  const workers = machines.map((machine) => ({ machine }));
  return { waiting, active, delayed, finished, failed, bytes, workers, causes };
}

export async function* filesOf(link: Link): AsyncGenerator<QueueFile> {
  yield* finishedFiles(link);
  yield* failedFiles(link);
}

async function causesOf(link: Link): Promise<FailureCause[]> {
  const causes = new Map<string, FailureCause>();
  for await (const { code, status } of failedFiles(link, MOST_FAILURES_READ)) {
    const key = `${code} ${status}`;
    causes.set(key, { code, status, count: (causes.get(key)?.count ?? 0) + 1 });
  }
  return [...causes.values()].sort((a, b) => b.count - a.count);
}
