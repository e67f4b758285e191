import { codeOf, RangefetchError } from '../../errors.js';
import { type BullClasses, lenientClasses } from './lenient-classes.js';

export interface Peers {
  bullmq: BullClasses;
  ioredis: Pick<typeof import('ioredis'), 'Redis'>;
}

/** Loads the optional packages that the queue runs on. */
export async function loadPeers(): Promise<Peers> {
  try {
    return { bullmq: lenientClasses(await import('bullmq')), ioredis: await import('ioredis') };
  } catch (cause) {
    if (!codeOf(cause)?.endsWith('MODULE_NOT_FOUND')) throw cause;
    throw new RangefetchError('INVALID_INPUT', 'The queue needs the packages bullmq and ioredis.', {
      cause,
      hint: 'Add them beside rangefetch: npm install bullmq@6 ioredis@6, with --global if it was installed so.',
    });
  }
}
