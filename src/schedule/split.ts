import { CRAWL } from './best-mirror.js';
import type { Mirror } from './mirror.js';
import type { Run } from './run.js';

/** A run to relieve of its bytes from `from` on. */
interface Split {
  run: Run;
  from: number;
}

/** Where an idle connection to `helper` would bring the end of `runs` nearer by `least` milliseconds. */
export function findSplit(runs: Run[], helper: Mirror, pieceSize: number, least: number): Split | undefined {
  const { roundTrip } = helper.pace;
  const candidates = runs
    .filter((run) => !run.held && run.left > 0 && run.left < Infinity)
    .map((run) => ({ run, speed: expectedSpeed(run) }))
    .sort((a, b) => b.run.left / b.speed - a.run.left / a.speed);

  let earliestEnd = 0;
  for (const { run, speed } of candidates) {
    const help = helper.pace.speed || speed;
    const delay = 2 * roundTrip;
    // Split where both would finish together.
    const taken = ((run.left - speed * delay) * help) / (speed + help);
    const from =
      Math.max(Math.round((run.end - taken) / pieceSize), Math.floor(run.position / pieceSize) + 1) * pieceSize;
    const together = Math.max((from - run.position) / speed, delay + (run.end - from) / help);
    if (from < run.end && run.left / speed - Math.max(together, earliestEnd) > least) return { run, from };
    // The file cannot end before a run that is beyond help. One that has stalled is raced instead.
    if (speed > CRAWL * help) earliestEnd = Math.max(earliestEnd, run.left / speed);
  }
  return undefined;
}

function expectedSpeed(run: Run): number {
  return (run.isSettled ? run.speed : Math.max(run.speed, run.mirror.pace.speed)) || 1;
}
