import { KiB } from '../text/units.js';
import { type Estimate, isGrowing, PACKET } from './link.js';

// Times are in milliseconds, and speeds in bytes a millisecond.

/** Below these shares of the capacity there is a gap to close: as a rule, behind a queue, and at a level speed on a calm link. */
const ENOUGH = { usual: 0.82, queued: 0.6, level: 0.89 };
/** Beyond this factor the gap is wide: it is no mere swing of the open connections. */
const WIDE_GAP = 4 / 3;
/** Connections rise and fall, so it takes more than the bare number to keep a link full. Losses go on shrinking them. */
const HEADROOM = { usual: 1.5, lossy: 3 };
/** A connection with less on its way mends a loss slowly, so the headroom for losses ends there. */
const HEALTHY_WINDOW = 40 * PACKET;
/**
 * A connection with less on its way mends a loss only after a timeout. Three are always worth a try, and a gap of more
 * than this factor takes its connections with a little headroom, however cramped they are.
 */
const CRAMPED = { window: 6 * PACKET, count: 3, gap: 1.3, headroom: 1.2 };
/** With so much time to go, a wrong guess costs little. */
const LONG_WAIT = 10_000;
/** Where packets are lost anyway, a connection on a guess costs more of them, which it takes so many bytes to make up for. */
const WORTH_A_GUESS = 512 * KiB;
const LARGEST_FACTOR = { seen: 16, guessed: 8 };
/** The factor with which to find out whether more would help, when nothing says so. */
const TRIAL = 1.5;
/** The factor for a guess that looks good, which grows by one for each so many ramp times that are left. */
const BOLD = { least: 3, ramps: 4 };
/** As parts of the round trip: a queue that shows the link to be nearly full, and one too short to explain a loss. */
const QUEUE = { long: 0.15, short: 0.1 };
/** A speed is level if that over the last second is at least this share of it. */
const LEVEL = 0.9;
/** Of the time that new connections take to get up to speed. For less, the wait for the slowest of them eats the gain. */
const LEAST_SAVING = 0.3;
/** A connection with less to fetch costs more in its handshake than it brings. */
const LEAST_WORK = 32 * KiB;
/** Any slower, and TLS would hand over bytes so rarely that a connection looked silent. */
const LEAST_SPEED = 8;

export interface Situation {
  link: Estimate;
  missing: number;
  /** The connections that are delivering. */
  open: number;
  /** The speed at which more connections have lately not helped. */
  limit: number;
  /** Whether the link has lately been full. */
  wasFull: boolean;
  /** Whether the last new connections have each added as much as an old one carried. */
  hasPaid: boolean;
  /** Whether none have been added yet. */
  isFirst: boolean;
}

export interface Width {
  count: number;
  /** The part of the link that the open ones leave, or 0 if the new ones are only to see whether there is any. */
  gap: number;
}

/** The rule: if the open connections will not fill the link by the time that more could help, as many as would. */
export function widthFor(situation: Situation): Width | undefined {
  const { link, missing, open, limit } = situation;
  const speed = Math.max(link.comingSpeed, link.shownSpeed, 1);
  if (link.isFull || link.capacity === 0) return undefined;

  const capacity = Math.min(link.capacity, limit);
  const needed = factorToFill(link, capacity);
  const timeLeft = missing / speed;
  const guess = guessedFactor(situation, needed, timeLeft);
  const onAGuess = Math.min(open * guess, link.isLossy ? missing / WORTH_A_GUESS : Infinity);
  const wanted = Math.max(withHeadroom(open * needed, link, capacity), onAGuess);
  const count = Math.min(Math.ceil(wanted), mostOfUse(situation, capacity, needed));
  const gap = 1 - link.comingSpeed / Math.max(capacity, speed * guess);
  const saving = (timeLeft - rampTime(link)) * Math.max(gap, 0);
  if (count <= open || saving < LEAST_SAVING * rampTime(link)) return undefined;
  return { count, gap: needed === 0 && guess === TRIAL ? 0 : gap };
}

/** How long a new connection takes to get up to speed. */
function rampTime({ roundTrip }: Estimate): number {
  return 6 * roundTrip + 200;
}

/** An evenly paced sender never shows the capacity, so until the link has been full there may be more than was seen. */
function guessedFactor(situation: Situation, needed: number, timeLeft: number): number {
  const { link, limit, wasFull, hasPaid, isFirst } = situation;
  const mayFillIt = needed === 0 && isGrowing(link);
  if (wasFull || limit < Infinity || mayFillIt || timeLeft <= 2 * rampTime(link)) return 0;
  const isLong = timeLeft > LONG_WAIT;
  const isHeldBack = isLong || link.isSilent || needed > WIDE_GAP || (needed === 0 && isLevel(link));
  // The bytes that are read show neither trouble nor its absence.
  const isPromising = link.isCounted ? isUntroubled(link) && isHeldBack : isLong;
  if (hasPaid || (isFirst && isPromising)) return BOLD.least + timeLeft / rampTime(link) / BOLD.ramps;
  return link.isLossy && !isFirst ? 0 : TRIAL;
}

/** Without a queue or a loss, whatever holds the bytes back is the sender. */
export function isUntroubled({ isCalm, isLossy }: Estimate): boolean {
  return isCalm && !isLossy;
}

/** Each connection needs enough to fetch, enough speed, and, where packets are lost, enough of them on their way. */
function mostOfUse({ link, missing, open, hasPaid }: Situation, capacity: number, needed: number): number {
  const factor = LARGEST_FACTOR[needed > 0 ? 'seen' : 'guessed'];
  const bySpeed = Math.max(capacity, link.steadySpeed) / LEAST_SPEED;
  const most = Math.floor(Math.min(open * factor, missing / LEAST_WORK, bySpeed));
  if (!link.isLossy || hasPaid) return most;
  const bare = needed > CRAMPED.gap ? CRAMPED.headroom * open * needed : 0;
  return Math.min(most, Math.ceil(Math.max(CRAMPED.count, bare, (capacity * link.roundTrip) / CRAMPED.window)));
}

/** How many times the open connections it would take, or 0 if they will do. */
function factorToFill(link: Estimate, capacity: number): number {
  const { shownSpeed, comingSpeed, queue, roundTrip } = link;
  const share = Math.max(comingSpeed, shownSpeed) / capacity;
  const enough = isLevel(link) ? ENOUGH.level : queue > QUEUE.long * roundTrip ? ENOUGH.queued : ENOUGH.usual;
  return share < enough ? 1 / share : 0;
}

function isLevel({ isCalm, speed, steadySpeed }: Estimate): boolean {
  return isCalm && steadySpeed > LEVEL * speed;
}

function withHeadroom(bare: number, { isLossy, queue, roundTrip }: Estimate, capacity: number): number {
  const healthy = isLossy && queue < QUEUE.short * roundTrip ? (capacity * roundTrip) / HEALTHY_WINDOW : 0;
  return Math.max(HEADROOM.usual * bare, Math.min(HEADROOM.lossy * bare, healthy));
}
