import { MiB } from '../units.js';
import type { Source } from './source.js';

const UNMEASURED_LENGTH = MiB;
/** Longer runs leave the finished prefix, and so the hash, far behind on a fast link. */
const LONG_RUN = 32 * MiB;
const GOLDEN_RATIO = 0.618034;

/** Times are in milliseconds, and speeds in bytes a millisecond. */
interface Outlook {
  /** What this connection can expect; 0 if unknown. */
  speed: number;
  roundTrip: number;
  /** Until the whole file is there. */
  timeLeft: number;
  /** Bounds in bytes. */
  least: number;
  most: number;
  /** How many runs came before. */
  serial: number;
}

/**
 * How many bytes to ask for. A run lasts many round trips, so that little time goes on asking, and runs get shorter
 * towards the end, so that all connections finish together.
 */
export function runLength({ speed, roundTrip, timeLeft, least, most, serial }: Outlook): number {
  if (speed === 0) return Math.min(most, UNMEASURED_LENGTH);
  const shortest = Math.max(250, 10 * roundTrip);
  if (timeLeft <= shortest) return Math.min(most, speed * timeLeft);
  const efficient = 30 * roundTrip;
  const duration = Math.max(shortest, Math.min(0.6 * timeLeft, Math.max(2000, efficient)));
  // Equal runs would all end, and leave the link idle, at the same moment.
  const stagger = 1 - 0.4 * ((serial * GOLDEN_RATIO) % 1);
  return stagger * Math.min(most, Math.max(least, speed * duration), Math.max(LONG_RUN, speed * efficient));
}

/**
 * Where the next connection should go. Each source gets one, unless it would hold up the end. The rest go where a
 * connection gets most, which evens out as a source fills up, so each contributes in proportion to its speed.
 */
export function bestSource(
  sources: readonly Source[],
  pieceSize: number,
  timeLeft: number,
  now: number,
): Source | undefined {
  const open = sources.filter((source) => source.hasRoom(now));
  if (sources.length === 1) return open[0];
  const fastest = fastestSpeed(sources);
  const isTooSlow = ({ pace: { speed } }: Source): boolean =>
    speed > 0 && speed < fastest / 4 && pieceSize / speed > timeLeft / 2;
  // A source that has not been measured is taken to be as good as all the others together.
  const total = sources.reduce((sum, source) => sum + source.pace.lastSpeed, 1);
  const merit = ({ load, pace }: Source): number => (pace.lastSpeed || total) / (load || Number.EPSILON);
  return open.filter((source) => !isTooSlow(source)).sort((a, b) => merit(b) - merit(a))[0];
}

/** What a connection gets from the best source that is at work. */
export function fastestSpeed(sources: readonly Source[]): number {
  return Math.max(...sources.map((source) => (source.load > 0 ? source.pace.speed : 0)));
}
