export { openQueue } from './open-queue.js';
export type * from './types.js';
