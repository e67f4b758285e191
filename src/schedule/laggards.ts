import { KiB, MiB } from '../text/units.js';
import { CRAWL } from './best-mirror.js';
import type { Mirror } from './mirror.js';
import type { Run } from './run.js';

export type Lag = 'unanswered' | 'silent' | 'crawling';

/** Milliseconds. No link that works is silent for so long. */
const LONGEST_SILENCE = 5000;
/** TLS hands over 16 KiB at a time, so a speed means little until several of those have had time to arrive. */
const BYTES_TO_JUDGE_BY = 128 * KiB;
const LONGEST_QUEUE = 4 * MiB;
/** Bytes a millisecond: about a dial-up line. */
const SLOWEST_LINK = 7;

/** What the other runs show. */
export interface Others {
  /** The best that a connection is getting now, at any mirror. */
  speed: number;
  /** Whether bytes are arriving at all. */
  areArriving: boolean;
  /** What all runs together have had in the last moments and over a longer time, and how many they are. */
  total: number;
  steadyTotal: number;
  count: number;
}

/** Why a new request would probably beat this run. A link that is slow for all has no laggards. */
export function lagOf(run: Run, others: Others, now: number): Lag | undefined {
  const { pace, ranges } = run.mirror;
  if (run.state === 'asked') {
    const allowed = Math.max(pace.allowedWait, queueing(others));
    return now - run.askedAt > allowed ? 'unanswered' : undefined;
  }
  // Without ranges a new request starts from the beginning. A file of no stated length may be slow in the making.
  if (!ranges.canResume) {
    return run.silence > LONGEST_SILENCE * run.patience && run.reach < Infinity ? 'silent' : undefined;
  }
  if (run.silence > allowedSilence(run, others)) return 'silent';
  return isCrawling(run, others) || isWorthASecondOpinion(run) ? 'crawling' : undefined;
}

/** On a slow link, a handshake or a packet that is sent again can spend seconds in the queue behind our own bytes. */
function queueing({ areArriving, total }: Others): number {
  return areArriving ? Math.min(LONGEST_SILENCE, LONGEST_QUEUE / total) : 0;
}

function allowedSilence(run: Run, others: Others): number {
  const { pace, load } = run.mirror;
  // A lone run's silence drags its mirror's speed down, so it is judged by its speed before that.
  const isLone = load <= (run.challenges > 0 ? 2 : 1) && run.received > BYTES_TO_JUDGE_BY / 2;
  const before = isLone ? run.received / Math.max(1, run.age - run.silence) : 0;
  const timeToJudge = BYTES_TO_JUDGE_BY / Math.max(pace.speed, before);
  // On a thin link, runs take long turns.
  const turn = others.areArriving ? (others.count * BYTES_TO_JUDGE_BY) / 4 / others.steadyTotal : 0;
  const mending = pace.isQueued ? queueing(others) : 0;
  return Math.max(pace.allowedSilence, turn, mending, Math.min(timeToJudge, LONGEST_SILENCE * run.patience));
}

function isCrawling(run: Run, others: Others): boolean {
  const { patience } = run.mirror.pace;
  // When the whole link slows down, the total shows it before the speeds of single runs do.
  const healthy = Math.min(others.speed, (2 * others.total) / others.count);
  const isWatched = run.isSettled && run.age > (patience * BYTES_TO_JUDGE_BY) / healthy;
  return isWatched && run.speed < (CRAWL * healthy) / patience;
}

/** A file of one piece has no second run to compare with, so one that hardly moves is asked for once more. */
function isWorthASecondOpinion({ mirror, challenges, age, speed, left }: Run): boolean {
  const isOnlyRequest = mirror.ranges.level === 'claimed' && mirror.load === 1 + challenges && challenges <= 1;
  return isOnlyRequest && age > LONGEST_SILENCE && speed < SLOWEST_LINK && left / speed > LONGEST_SILENCE;
}

/**
 * What to do about a lagging run: race it from a mirror, since a working response is not given up for a request that
 * may be refused, or stop it where there is no room for that. `best` is where a new connection would go.
 */
export function remedyFor(
  run: Run,
  best: Mirror | undefined,
  hasRoom: boolean,
  others: Others,
  now: number,
): Mirror | 'stop' | undefined {
  const { mirror, silence, patience } = run;
  if (run.state === 'asked' || run.rival || run.left === 0) return 'stop';
  const isMirrorSlow = others.areArriving && mirror.pace.speed < CRAWL * others.speed;
  if (hasRoom && best?.ranges.canResume) return best;
  if (hasRoom && !isMirrorSlow && mirror.admitsRequest(now)) return mirror;
  // Until it has answered a second request its link may work only once, and without ranges it starts from the beginning.
  const { level } = mirror.ranges;
  const isStalled = level === 'claimed' && run.challenges === 0 && silence > 2 * patience * LONGEST_SILENCE;
  return level === 'proven' || isStalled || (isMirrorSlow && mirror.ranges.canResume) ? 'stop' : undefined;
}
