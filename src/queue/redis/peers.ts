import type * as Bullmq from 'bullmq';
import type { Redis } from 'ioredis';
import { codeOf, RangefetchError } from '../../api/errors.js';

export interface Peers {
  bullmq: typeof Bullmq;
  Redis: typeof Redis;
}

/** Loads the optional packages that the queue runs on. */
export async function loadPeers(): Promise<Peers> {
  try {
    return { bullmq: lenient(await import('bullmq')), Redis: (await import('ioredis')).Redis };
  } catch (cause) {
    if (!codeOf(cause)?.endsWith('MODULE_NOT_FOUND')) throw cause;
    throw new RangefetchError('INVALID_INPUT', 'The queue needs the packages bullmq and ioredis.', {
      cause,
      hint: 'Add them beside rangefetch: npm install bullmq@6 ioredis@6, with --global if it was installed so.',
    });
  }
}

/** BullMQ throws at a job whose data is not JSON, which would stop each worker in turn. This reads such data as null. */
function lenient(bullmq: typeof Bullmq): typeof Bullmq {
  class Job<Data, Result, Name extends string, Progress extends Bullmq.JobProgress> extends bullmq.Job<
    Data,
    Result,
    Name,
    Progress
  > {
    static override fromJSON: typeof bullmq.Job.fromJSON = (queue, json, id) => {
      try {
        return bullmq.Job.fromJSON(queue, json, id);
      } catch {
        return bullmq.Job.fromJSON(queue, { ...json, data: 'null' }, id);
      }
    };
  }
  class Queue extends bullmq.Queue {
    protected override get Job(): typeof bullmq.Job {
      return Job;
    }
  }
  class Worker extends bullmq.Worker {
    protected override get Job(): typeof bullmq.Job {
      return Job;
    }
  }
  return { ...bullmq, Queue, Worker } as typeof Bullmq;
}
