import type { Run } from './run.js';
import type { Source } from './source.js';

/** Help must save this many milliseconds to be worth a request and a broken connection. */
const LEAST_SAVING = 40;

/** A run to relieve of its bytes from `from` on. If that is its position, it loses them all. */
interface Split {
  run: Run;
  from: number;
}

/** Where an idle connection to `helper` would bring the end of `runs` nearer, trying the run that ends last first. */
export function findSplit(runs: Run[], helper: Source, pieceSize: number): Split | undefined {
  const { speed: helperSpeed, roundTrip } = helper.pace;
  const candidates = runs
    .filter((run) => run.state === 'flowing' && !run.held && run.left > 0 && run.left < Infinity)
    .map((run) => ({ run, speed: expectedSpeed(run) }))
    .sort((a, b) => b.run.left / b.speed - a.run.left / a.speed);

  for (const { run, speed } of candidates) {
    const help = helperSpeed || speed;
    const alone = run.left / speed;
    const replaced = roundTrip + run.left / help;
    const isWatched =
      run.age > run.source.pace.patience * Math.max(100, 4 * run.source.pace.roundTrip, pieceSize / help);
    const isSafe = helper !== run.source || helper.ranges.level === 'proven';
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
  const isYoung = run.age < Math.max(60, 2 * run.source.pace.roundTrip);
  return Math.max(isYoung ? run.source.pace.speed : 0, run.speed, Number.EPSILON);
}
