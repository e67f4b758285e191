import type { Job } from 'bullmq';
import type { RangefetchError } from '../errors.js';
import { redactUrl } from '../url.js';
import { entryOf } from './job-data.js';
import type { Link } from './link.js';
import type { QueueFile } from './types.js';

type FailedFile = Extract<QueueFile, { state: 'failed' }>;

const PAGE = 500;

/** The error to fail a job with. BullMQ stores its message and stack, and retries it unless it is unrecoverable. */
export function jobErrorOf(link: Link, { code, status, message, transient }: RangefetchError, machine: string): Error {
  const Kind = transient ? Error : link.bullmq.UnrecoverableError;
  return Object.assign(new Kind(JSON.stringify({ code, status, message, machine })), { stack: '' });
}

/** The latest first. */
export async function* failedFiles(link: Link, most = Infinity): AsyncGenerator<FailedFile> {
  for (let start = 0; start < most; start += PAGE) {
    const jobs = await link.ask(() => link.jobs.getJobs('failed', start, start + PAGE - 1));
    yield* jobs.map(failedFileOf);
    if (jobs.length === 0) return;
  }
}

/** Takes as many as there are now, the oldest first, so that those which fail again meanwhile do not keep it going. */
export async function retryFailures(link: Link): Promise<number> {
  const total = await link.ask(() => link.jobs.getFailedCount());
  let retried = 0;
  for (let left = total; left > 0; left -= PAGE) {
    const jobs = await link.ask(() => link.jobs.getJobs('failed', 0, Math.min(left, PAGE) - 1, true));
    const moved = await Promise.all(
      jobs.map((job) => link.tryTo(() => job.retry('failed', { resetAttemptsMade: true }))),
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
