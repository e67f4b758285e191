import type { Job } from 'bullmq';
import { pathWithin } from '../../batch/plan/placement.js';
import { Busy } from '../../download/destination/destination.js';
import { asRangefetchError, type RangefetchError } from '../../errors.js';
import type { DownloadResult, Entry, Outcome } from '../../results.js';
import { redactUrl } from '../../url.js';
import { recordFinished } from '../jobs/finished.js';
import { entryOf, placeEntry } from '../jobs/job-data.js';
import type { QueueConnection } from '../redis/connection.js';
import type { Intake } from './intake.js';
import type { QueuedEntry, WorkerFolder } from './worker-folder.js';

/** What all jobs of one worker share. */
export interface WorkerContext {
  connection: QueueConnection;
  folder: WorkerFolder;
  intake: Intake;
  machine: string;
}

/** Fetches a job's entry. Rejects with `Busy`, when it is stopped, or if the worker cannot go on, whatever the entry. */
export async function processJob(context: WorkerContext, job: Job<unknown>, signal: AbortSignal): Promise<Outcome> {
  const { connection, folder, intake, machine } = context;
  const entry = entryOf(job.data);
  let queued: QueuedEntry;
  try {
    queued = Object.assign(placeEntry(entry), { job, entry });
  } catch (error) {
    return failure(entry, asRangefetchError(error));
  }
  return intake.run(queued.url.origin, async (gauge) => {
    const path = await folder.prepare(queued);
    let result: DownloadResult;
    try {
      result = await folder.fetch(queued, path, { signal, gauge });
    } catch (caught) {
      if (caught instanceof Busy) throw caught;
      const error = asRangefetchError(caught);
      if (error.code === 'ABORTED' || error.code === 'NO_SPACE') throw error;
      return failure(entry, error);
    }
    const { url, size, checksum } = result;
    await recordFinished(connection, queued.id, {
      url,
      machine,
      path: pathWithin(folder.dir, result.path),
      size,
      checksum,
    });
    return Object.assign(result, { entry });
  });
}

function failure(entry: Entry, error: RangefetchError): Outcome {
  return { status: 'failed', url: redactUrl(entry.url), entry, error };
}
