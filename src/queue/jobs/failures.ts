import type { Job } from 'bullmq';
import type { RangefetchError } from '../../api/errors.js';
import { redactUrl } from '../../url/url.js';
import type { QueueConnection } from '../redis/connection.js';
import type { QueueFile } from '../types.js';
import { entryOf } from './job-data.js';

type FailedFile = Extract<QueueFile, { state: 'failed' }>;

const PAGE = 500;

/** The error to fail a job with. BullMQ stores its message and stack, and retries it unless it is unrecoverable. */
export function jobErrorOf(
  connection: QueueConnection,
  { code, status, message, transient }: RangefetchError,
  machine: string,
): Error {
  const Kind = transient ? Error : connection.bullmq.UnrecoverableError;
  return Object.assign(new Kind(JSON.stringify({ code, status, message, machine })), { stack: '' });
}

/** The latest first. */
export async function* failedFiles(connection: QueueConnection, most = Infinity): AsyncGenerator<FailedFile> {
  for (let start = 0; start < most; start += PAGE) {
    const jobs = await connection.ask(() => connection.jobs.getJobs('failed', start, start + PAGE - 1));
    yield* jobs.map(failedFileOf);
    if (jobs.length === 0) return;
  }
}

/** Takes as many as there are now, the oldest first, so that those which fail again meanwhile do not keep it going. */
export async function retryFailures(connection: QueueConnection): Promise<number> {
  const total = await connection.ask(() => connection.jobs.getFailedCount());
  let retried = 0;
  for (let left = total; left > 0; left -= PAGE) {
    const jobs = await connection.ask(() => connection.jobs.getJobs('failed', 0, Math.min(left, PAGE) - 1, true));
    const moved = await Promise.all(
      jobs.map((job) => connection.tryTo(() => job.retry('failed', { resetAttemptsMade: true }))),
    );
    retried += moved.filter(Boolean).length;
  }
  return retried;
}

function failedFileOf({ data, failedReason }: Job<unknown>): FailedFile {
  const url = redactUrl(entryOf(data).url);
  try {
    const { code = 'UNEXPECTED', status, message, machine } = JSON.parse(failedReason);
    return { state: 'failed', url, machine, code, status, message };
  } catch {
    // Another BullMQ tool has failed it.
    return { state: 'failed', url, machine: '', code: 'UNEXPECTED', message: String(failedReason) };
  }
}
