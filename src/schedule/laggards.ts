import { BURST, type Lag } from './pace.js';
import { LONGEST_SILENCE, type Run } from './run.js';
import type { Source } from './source.js';

const CRAWL = 1 / 6;
const SHORTEST_WAIT_FOR_ANSWER = 400;
const FIRST_FLIGHT = 14_000;
const SHORTEST_SILENCE = 200;
/** Bytes a millisecond: about a dial-up line. */
const SLOWEST_LINK = 7;

/**
 * The runs of a source that a new connection would probably beat. Crawling is measured against the other present
 * runs, so a link that is slow for all of them has no laggards.
 */
export function laggards(source: Source, runs: Run[], now: number): [Run, Lag][] {
  const { measuringTime, currentSpeed, roundTrip, setupTime, patience } = source.pace;
  const answerTime = source.pace.answerPatience * Math.max(SHORTEST_WAIT_FOR_ANSWER, 4 * setupTime);
  const quietTime = patience * Math.max(SHORTEST_SILENCE, 4 * roundTrip);
  const watchTime = patience * Math.max(measuringTime, 4 * roundTrip);
  // On a slow link long gaps are normal, so silence is also measured in the bytes that should have come.
  const isAllQuiet = source.pace.silence > patience * Math.min(BURST / source.pace.lastSpeed, LONGEST_SILENCE);

  const lagOf = (run: Run): Lag | undefined => {
    if (run.state === 'asked') return now - run.askedAt > answerTime ? 'unanswered' : undefined;
    if (run.silence > quietTime && (isAllQuiet || run.passedBy > BURST * runs.length)) return 'silent';
    // TCP doubles the speed of a new connection each round trip, so a young run is excused that much.
    const warmedUpTo = (FIRST_FLIGHT * 2 ** (run.age / roundTrip - 3)) / roundTrip || Infinity;
    const isCrawling = run.age > watchTime && run.speed < Math.min(CRAWL * currentSpeed, warmedUpTo);
    return isCrawling || isWorthASecondOpinion(run) ? 'crawling' : undefined;
  };
  return runs.flatMap((run): [Run, Lag][] => {
    const lag = lagOf(run);
    return lag ? [[run, lag]] : [];
  });
}

/** A file of one piece has no second run to compare with, so one that hardly moves is asked for once more. */
function isWorthASecondOpinion({ source, challenges, age, speed, left }: Run): boolean {
  const isOnlyRequest = source.ranges.level === 'claimed' && source.load === 1 && challenges === 0;
  return isOnlyRequest && age > LONGEST_SILENCE && speed < SLOWEST_LINK && left / speed > LONGEST_SILENCE;
}

/**
 * What to do about a lagging run. Until a source has answered a second request, its link may work only once, so the
 * run is raced where there is room for that.
 */
export function remedyFor(run: Run, lag: Lag, now: number): 'stop' | 'race' | undefined {
  const { source, silence } = run;
  if (lag === 'unanswered' || source.ranges.level === 'proven' || run.left === 0) return 'stop';
  if (source.load > 1) return undefined;
  if (source.hasRoom(now)) return 'race';
  const isStalled = silence > run.patience * LONGEST_SILENCE * 2 ** run.challenges;
  // Without ranges the winner reads the file from its start. One of no stated length may just be slow in the making.
  if (source.ranges.level === 'none')
    return isStalled && run.reach < Infinity && source.admitsRequest(now) ? 'race' : undefined;
  const isAtCeiling = source.ranges.level === 'claimed' && run.challenges === 0;
  return isAtCeiling && silence > 2 * LONGEST_SILENCE ? 'stop' : undefined;
}

/** Whether a run is so much slower than `speed` that it should keep no more than the piece that it is in. */
export function isOutclassed(run: Run, speed: number): boolean {
  return (
    run.age > Math.max(SHORTEST_SILENCE, 8 * run.source.pace.roundTrip) && run.source.pace.speed < (CRAWL * speed) / 2
  );
}
