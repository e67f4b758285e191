export { openQueue } from './open-queue.js';
export type {
  AddOptions,
  AddResult,
  DownloadQueue,
  FailureCause,
  QueueFile,
  QueueOptions,
  QueueStatus,
  WorkOptions,
} from './types.js';
