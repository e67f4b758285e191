import type * as Bullmq from 'bullmq';

export interface BullClasses {
  Queue: new (name: string, options: Bullmq.QueueOptions) => Bullmq.Queue<unknown>;
  Worker: new (
    name: string,
    processor: Bullmq.Processor<unknown>,
    options: Bullmq.WorkerOptions,
  ) => Bullmq.Worker<unknown>;
  UnrecoverableError: typeof Bullmq.UnrecoverableError;
  WaitingError: typeof Bullmq.WaitingError;
}

/** BullMQ throws at a job whose data is not JSON, which would stop each worker in turn. These read such data as null. */
export function lenientClasses({ Job, Queue, Worker, UnrecoverableError, WaitingError }: typeof Bullmq): BullClasses {
  class LenientJob<Data, Result, Name extends string> extends Job<Data, Result, Name> {
    static override fromJSON: typeof Job.fromJSON = (queue, json, id) => {
      try {
        return Job.fromJSON(queue, json, id);
      } catch {
        return Job.fromJSON(queue, { ...json, data: 'null' }, id);
      }
    };
  }
  return {
    Queue: class extends Queue<unknown> {
      protected override get Job(): typeof Job {
        return LenientJob as typeof Job;
      }
    },
    Worker: class extends Worker<unknown> {
      protected override get Job(): typeof Job {
        return LenientJob as typeof Job;
      }
    },
    UnrecoverableError,
    WaitingError,
  };
}
