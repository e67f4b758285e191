import { MiB } from '../units.js';

/** Times are in milliseconds, and speeds in bytes a millisecond. */
interface Outlook {
  /** What this connection can expect; 0 if unknown. */
  speed: number;
  roundTrip: number;
  /** Until the whole file is there. */
  timeLeft: number;
}

const UNMEASURED_LENGTH = MiB;
/** Longer runs leave the finished prefix, and so the hash, far behind on a fast link. */
const LONG_RUN = 32 * MiB;

/**
 * How many bytes to ask for. A run lasts many round trips, so that little time goes on asking, and runs get shorter
 * towards the end, so that all connections finish together.
 */
export function runLength({ speed, roundTrip, timeLeft }: Outlook): number {
  if (speed === 0) return UNMEASURED_LENGTH;
  const efficient = 20 * roundTrip;
  const shortest = Math.min(timeLeft, Math.max(250, 8 * roundTrip));
  const duration = Math.max(shortest, Math.min(timeLeft / 2, Math.max(2000, efficient)));
  return Math.min(speed * duration, Math.max(LONG_RUN, speed * efficient));
}
