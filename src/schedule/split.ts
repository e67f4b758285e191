import { KiB } from '../text/units.js';
import { CRAWL } from './best-mirror.js';
import { grainFor } from './ledger.js';
import type { Mirror } from './mirror.js';
import type { Run } from './run.js';

/** A slow run with less to go is raced for all of it, which wastes little and ends with whichever is quicker. */
const WORTH_A_RACE = 128 * KiB;

/** A run to relieve of its bytes from `from` on, or to race if that is its position. */
export interface Split {
  run: Run;
  from: number;
}

interface Terms {
  /** Milliseconds by which the end must come nearer. */
  leastSaving: number;
  /** Milliseconds that a packet now waits for the link. */
  queue?: number;
  /** Given at the end of the file: what all runs together have had in the last moments. Each one's own speed is older. */
  total?: number;
}

/** Where an idle connection to `helper` would bring the end of `runs` nearer. */
export function findSplit(runs: Run[], helper: Mirror, pieceSize: number, terms: Terms): Split | undefined {
  const { leastSaving, queue = 0, total } = terms;
  const delay = helper.pace.tripsToSpeed * (helper.pace.roundTrip + queue);
  const candidates = runs
    .filter((run) => !run.held && run.left > 0 && run.left < Infinity && !runs.some(({ rival }) => rival === run))
    .map((run) => ({ run, speed: expectedSpeed(run, total, runs.length) || 1 }))
    .sort((a, b) => b.run.left / b.speed - a.run.left / a.speed);

  let earliestEnd = 0;
  for (const { run, speed } of candidates) {
    const help = helper.pace.speed || speed;
    const pays = (time: number): boolean => run.left / speed - Math.max(time, earliestEnd) > leastSaving;
    // Split where both would finish together.
    const taken = ((run.left - speed * delay) * help) / (speed + help);
    const isStraggler = total !== undefined && run.age > delay && run.left < WORTH_A_RACE && taken > 0.6 * run.left;
    if (isStraggler && pays(delay + run.left / help)) return { run, from: run.position };
    const grain = grainFor(taken, pieceSize);
    const from = Math.max(Math.round((run.end - taken) / grain), Math.floor(run.position / grain) + 1) * grain;
    if (from < run.end && pays(Math.max((from - run.position) / speed, delay + (run.end - from) / help)))
      return { run, from };
    // The file cannot end before a run that is beyond help. One that has stalled is raced instead.
    if (speed > CRAWL * help) earliestEnd = Math.max(earliestEnd, run.left / speed);
  }
  return undefined;
}

/** A young run is taken to become like the others, unless the total shows that it is not growing. */
function expectedSpeed(run: Run, total: number | undefined, count: number): number {
  const { speed, roundTrip } = run.mirror.pace;
  if (run.isSettled) return Math.min(run.speed, total ?? Infinity);
  const most = run.age > 2 * roundTrip ? 2 * (total ?? Infinity) : Infinity;
  return Math.min(Math.max(run.speed, speed || (total ?? 0) / count), most);
}
