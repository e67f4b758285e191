import { KiB } from '../text/units.js';
import { CAREFUL, evenLook, SHORTEST_LOOK } from './looks.js';

/** Beyond the first round trips of slow start. */
const BYTES_FOR_A_LOOK = 256 * KiB;
/** Below this share of an earlier speed, the speed has dropped. */
export const DROP = 0.8;
/** Speeds that differ by less than this share count as the same. */
export const NOISE = 0.2;

/**
 * - `quick`, `careful`: whether the speed before the step was measured for longer than a sender's bursts last.
 * - `probe`: a link that was full has slowed, and one connection is added to see whether it meets a queue.
 */
export type Kind = 'quick' | 'careful' | 'probe';

/** What has been seen since connections were added. Times are in milliseconds. */
export interface Evidence {
  age: number;
  bytes: number;
  roundTrip: number;
  /** The speed as a multiple of the one before: over the whole of `age`, and over its second half. */
  overall: number;
  lately: number;
  /** The multiple if each new connection got what an old one had. */
  hoped: number;
  kind: Kind;
  /** Whether the new connections met a queue, and the link has not fallen idle since. */
  isFull: boolean;
  /** Whether the trial has had its time. */
  isOver: boolean;
}

/** Undefined while it is too early to say. That a step pays shows at once, and that it does not only in the end. */
export function verdictOn(evidence: Evidence): 'room' | 'no room' | undefined {
  if (evidence.kind === 'probe' && !evidence.isFull) return 'room';
  if (hasPaid(evidence) || wasFlattered(evidence)) return 'room';
  return evidence.isOver ? 'no room' : undefined;
}

/** A step has paid if it brings half of what it could. */
function hasPaid({ age, bytes, roundTrip, overall, lately, hoped, isFull, isOver }: Evidence): boolean {
  const needed = (1 + hoped) / 2;
  if (isOver) return overall >= needed;
  if (bytes < BYTES_FOR_A_LOOK) return false;
  // On a full link it can only win a larger share from others, and what looks like that may be a burst after a loss.
  if (isFull) return age >= evenLook(roundTrip) && overall >= needed;
  return age >= SHORTEST_LOOK && Math.max(overall, age >= 2 * roundTrip ? lately : 0) >= needed;
}

/** If more connections get less, the look before caught a burst or the peak of slow start. */
function wasFlattered({ age, roundTrip, lately, kind, isFull }: Evidence): boolean {
  if (kind !== 'quick' || isFull || age < Math.max(CAREFUL / 6, 4 * roundTrip)) return false;
  return lately < (age < CAREFUL / 2 ? 0.5 : DROP);
}
