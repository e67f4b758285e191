import { batch } from './batch.js';
import { links } from './links.js';
import { million } from './million.js';
import { open } from './open.js';
import { queue } from './queue.js';
import { stream } from './stream.js';

export const SUITES = { links, open, batch, stream, queue, million };
export type SuiteName = keyof typeof SUITES;
