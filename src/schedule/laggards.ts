import { KiB } from '../units.js';
import { CRAWL } from './best-source.js';
import type { Run } from './run.js';
import type { Source } from './source.js';

export type Lag = 'unanswered' | 'silent' | 'crawling';

/** Milliseconds. No link that works is silent for so long. */
const LONGEST_SILENCE = 5000;
/** TLS hands over 16 KiB at a time, so a speed means little until several of those have had time to arrive. */
const BYTES_TO_JUDGE_BY = 128 * KiB;
/** Bytes a millisecond: about a dial-up line. */
const SLOWEST_LINK = 7;

/** What the other runs show. */
export interface Others {
  /** The best that a connection is getting now, at any source. */
  speed: number;
  /** Whether bytes are arriving at all. */
  areArriving: boolean;
}

/** Why a new request would probably beat this run. A link that is slow for all has no laggards. */
export function lagOf(run: Run, others: Others, now: number): Lag | undefined {
  const { pace, ranges } = run.source;
  if (run.state === 'asked') {
    // Behind a full queue a handshake can take seconds, and while the link is full there is no hurry.
    const allowed = Math.max(pace.allowedWait, others.areArriving ? LONGEST_SILENCE : 0);
    return now - run.askedAt > allowed ? 'unanswered' : undefined;
  }
  // Without ranges a new request starts from the beginning. A file of no stated length may be slow in the making.
  if (!ranges.canResume) {
    return run.silence > LONGEST_SILENCE * run.patience && run.reach < Infinity ? 'silent' : undefined;
  }
  const timeToJudge = BYTES_TO_JUDGE_BY / pace.speed;
  if (run.silence > Math.max(pace.allowedSilence, Math.min(timeToJudge, LONGEST_SILENCE * run.patience)))
    return 'silent';
  const isWatched = run.isSettled && run.age > (pace.patience * BYTES_TO_JUDGE_BY) / others.speed;
  return (isWatched && run.speed < (CRAWL * others.speed) / pace.patience) || isWorthASecondOpinion(run)
    ? 'crawling'
    : undefined;
}

/** A file of one piece has no second run to compare with, so one that hardly moves is asked for once more. */
function isWorthASecondOpinion({ source, challenges, age, speed, left }: Run): boolean {
  const isOnlyRequest = source.ranges.level === 'claimed' && source.load === 1 + challenges && challenges <= 1;
  return isOnlyRequest && age > LONGEST_SILENCE && speed < SLOWEST_LINK && left / speed > LONGEST_SILENCE;
}

/**
 * What to do about a lagging run: race it from a source, since a working response is not given up for a request that
 * may be refused, or stop it where there is no room for that. `best` is where a new connection would go.
 */
export function remedyFor(
  run: Run,
  best: Source | undefined,
  hasRoom: boolean,
  others: Others,
  now: number,
): Source | 'stop' | undefined {
  const { source, silence, patience } = run;
  if (run.state === 'asked' || run.rival || run.left === 0) return 'stop';
  const isSourceSlow = others.areArriving && source.pace.speed < CRAWL * others.speed;
  if (hasRoom && best?.ranges.canResume) return best;
  if (hasRoom && !isSourceSlow && source.admitsRequest(now)) return source;
  // Until it has answered a second request its link may work only once, and without ranges it starts from the beginning.
  const { level } = source.ranges;
  const isStalled = level === 'claimed' && run.challenges === 0 && silence > 2 * patience * LONGEST_SILENCE;
  return level === 'proven' || isStalled || (isSourceSlow && source.ranges.canResume) ? 'stop' : undefined;
}
