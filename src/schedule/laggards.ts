import { LONGEST_SILENCE, type Run } from './run.js';
import { BURST, type Lag, type Source } from './source.js';

const CRAWL = 1 / 6;
const SHORTEST_WAIT_FOR_ANSWER = 400;
const FIRST_FLIGHT = 14_000;
const SHORTEST_SILENCE = 200;
/** Bytes a millisecond: about a dial-up line. */
const SLOWEST_LINK = 7;
/** Milliseconds after which a reader has stopped, and is not merely slow. */
const READER_PAUSE = 1000;
/** Help must save this many milliseconds to be worth a request and a broken connection. */
const LEAST_SAVING = 40;

/**
 * The runs of a source that a new connection would probably beat. Crawling is measured against the other present
 * runs, so a link that is slow for all of them has no laggards.
 */
export function laggards(source: Source, now: number): [Run, Lag][] {
  const { measuringTime, currentSpeed, roundTrip, setupTime, patience, runs } = source;
  const answerTime = source.answerPatience * Math.max(SHORTEST_WAIT_FOR_ANSWER, 4 * setupTime);
  const quietTime = patience * Math.max(SHORTEST_SILENCE, 4 * roundTrip);
  const watchTime = patience * Math.max(measuringTime, 4 * roundTrip);
  // On a slow link long gaps are normal, so silence is also measured in the bytes that should have come.
  const isAllQuiet = source.silence > patience * Math.min(BURST / source.lastSpeed, LONGEST_SILENCE);

  const lagOf = (run: Run): Lag | undefined => {
    if (run.state === 'asked') return now - run.askedAt > answerTime ? 'unanswered' : undefined;
    if (run.silence > quietTime && (isAllQuiet || run.passedBy > BURST * runs.size)) return 'silent';
    // TCP doubles the speed of a new connection each round trip, so a young run is excused that much.
    const warmedUpTo = (FIRST_FLIGHT * 2 ** (run.age / roundTrip - 3)) / roundTrip || Infinity;
    const isCrawling = run.age > watchTime && run.speed < Math.min(CRAWL * currentSpeed, warmedUpTo);
    return isCrawling || isWorthASecondOpinion(run) ? 'crawling' : undefined;
  };
  return [...runs].flatMap((run): [Run, Lag][] => {
    const lag = lagOf(run);
    return lag ? [[run, lag]] : [];
  });
}

/** A file of one piece has no second run to compare with, so one that hardly moves is asked for once more. */
function isWorthASecondOpinion({ source, challenges, age, speed, left }: Run): boolean {
  const isOnlyRequest = source.ranges === 'claimed' && source.runs.size === 1 && challenges === 0;
  return isOnlyRequest && age > LONGEST_SILENCE && speed < SLOWEST_LINK && left / speed > LONGEST_SILENCE;
}

/**
 * What to do about a lagging run. Until a source has answered a second request, its link may work only once, so the
 * run is raced where there is room for that.
 */
export function remedyFor(run: Run, lag: Lag, now: number): 'stop' | 'race' | undefined {
  const { source, silence } = run;
  if (lag === 'unanswered' || source.ranges === 'proven' || run.left === 0) return 'stop';
  if (source.runs.size > 1) return undefined;
  if (source.hasRoom(now)) return 'race';
  const isStalled = silence > run.patience * LONGEST_SILENCE * 2 ** run.challenges;
  // Without ranges the winner reads the file from its start. One of no stated length may just be slow in the making.
  if (source.ranges === 'none')
    return isStalled && run.reach < Infinity && source.admitsRequest(now) ? 'race' : undefined;
  const isAtCeiling = source.ranges === 'claimed' && run.challenges === 0;
  return isAtCeiling && silence > 2 * LONGEST_SILENCE ? 'stop' : undefined;
}

/** Whether a run is so much slower than `speed` that it should keep no more than the piece that it is in. */
export function isOutclassed(run: Run, speed: number): boolean {
  return run.age > Math.max(SHORTEST_SILENCE, 8 * run.source.roundTrip) && run.source.speed < (CRAWL * speed) / 2;
}

/**
 * The furthest run, if all wait at the end of a window for a gap that none of them will fill. They may hold the very
 * connections that the gap needs.
 */
export function findJam(runs: Run[], gap: number, horizon: number, pieceSize: number): Run | undefined {
  const isJammed = runs.every((run) => run.position > gap && isParked(run, horizon, pieceSize));
  return isJammed ? runs.sort((a, b) => b.position - a.position)[0] : undefined;
}

/** A run that waits for a reader while another download waits for its connection. The reader may want that one first. */
export function findIdler(runs: Run[], horizon: number, pieceSize: number, now: number): Run | undefined {
  return runs.find((run) => {
    const { ranges, gate } = run.source;
    const canResume = ranges === 'proven' || ranges === 'claimed';
    return canResume && run.heldFor > READER_PAUSE && isParked(run, horizon, pieceSize) && gate.isWanted(now);
  });
}

function isParked({ held, position }: Run, horizon: number, pieceSize: number): boolean {
  return held && position + 2 * pieceSize > horizon;
}

/** A run to relieve of its bytes from `from` on. If that is its position, it loses them all. */
export interface Relief {
  run: Run;
  from: number;
}

/** Where an idle connection to `helper` would bring the end of `runs` nearer, trying the run that ends last first. */
export function findRelief(runs: Run[], helper: Source, pieceSize: number): Relief | undefined {
  const { speed: helperSpeed, roundTrip } = helper;
  const candidates = runs
    .filter((run) => run.state === 'flowing' && !run.held && run.left > 0 && run.left < Infinity)
    .map((run) => ({ run, speed: expectedSpeed(run) }))
    .sort((a, b) => b.run.left / b.speed - a.run.left / a.speed);

  for (const { run, speed } of candidates) {
    const help = helperSpeed || speed;
    const alone = run.left / speed;
    const replaced = roundTrip + run.left / help;
    const isWatched = run.age > run.source.patience * Math.max(100, 4 * run.source.roundTrip, pieceSize / help);
    const isSafe = helper !== run.source || helper.ranges === 'proven';
    if (isWatched && isSafe && help > 4 * speed && alone > replaced + LEAST_SAVING) return { run, from: run.position };

    // Split where both would finish together.
    const kept = (replaced * speed * help) / (speed + help);
    const from = Math.ceil((run.position + kept + 1) / pieceSize) * pieceSize;
    const together = Math.max((from - run.position) / speed, roundTrip + (run.end - from) / help);
    if (from < run.end && alone > together + LEAST_SAVING) return { run, from };
  }
  return undefined;
}

function expectedSpeed(run: Run): number {
  const isYoung = run.age < Math.max(60, 2 * run.source.roundTrip);
  return Math.max(isYoung ? run.source.speed : 0, run.speed, Number.EPSILON);
}
