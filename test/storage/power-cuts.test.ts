import fc from 'fast-check';
import pLimit from 'p-limit';
import { expect, test } from 'vitest';
import { PIECE, scenarios } from './simulation/scenario.js';
import { stage } from './simulation/stage.js';

const SEEDS = Number(process.env.SIMULATION_SEEDS ?? 150);
const FIRST_SEED = Number(process.env.SIMULATION_FIRST_SEED ?? 1);
const AT_ONCE = 12;

test.for([
  { kind: 'power-cut', pieces: 12, hasOldFile: false },
  { kind: 'power-cut', pieces: 12, hasOldFile: true },
  // A file of less than one piece takes the short path.
  { kind: 'power-cut', pieces: 1, hasOldFile: false },
  { kind: 'power-cut', pieces: 1, hasOldFile: true },
  { kind: 'kill', pieces: 1, hasOldFile: true },
  { kind: 'kill', pieces: 12, hasOldFile: true },
] as const)(
  'survives a $kind at every step: $pieces pieces, old file $hasOldFile',
  async ({ kind, pieces, hasOldFile }) => {
    const { play, tally } = await stage();
    const base = { size: pieces * PIECE - 7, validators: 'both', hasChecksum: false, hasOldFile } as const;
    let step = 0;
    // The steps end when the download is over before the mishap is due.
    for (let struck = -1; struck < (tally[kind] ?? 0); ) {
      struck = tally[kind] ?? 0;
      const attempts = [{ mishap: { kind, step: ++step } }];
      await Promise.all([0, 1, 2].map((variant) => play({ ...base, seed: 3 * step + variant, attempts })));
    }
    expect(step).toBeGreaterThan(pieces + 8);
  },
);

test.for(['quick', 'slow', 'uneven'] as const)('joins no two versions on a %s disk', async (disk) => {
  const { play, tally } = await stage();
  const cases = (['both', 'etag', 'modified', 'stale-time', 'none'] as const).flatMap((validators) =>
    [true, false].flatMap((ignoresRanges) =>
      [2 * PIECE, 3.5 * PIECE].map((breaksOffAt) => ({
        validators,
        ignoresRanges,
        attempts: [{ breaksOffAt }],
      })),
    ),
  );
  const base = { size: 20 * PIECE, hasChecksum: false, hasOldFile: false, disk };
  await pLimit(4).map(cases, (each, seed) => play({ ...base, ...each, seed }));
  expect(tally.discarded).toBeGreaterThan(cases.length / 2);
});

test(`ends in the right bytes under ${SEEDS} schedules of faults`, { timeout: 60_000 + 500 * SEEDS }, async ({
  annotate,
}) => {
  const { play, tally } = await stage();
  const seeds = Array.from({ length: SEEDS }, (_, index) => FIRST_SEED + index);
  const failures: string[] = [];
  await pLimit(AT_ONCE).map(seeds, async (seed) => {
    const { failed, counterexample, errorInstance } = await fc.check(fc.asyncProperty(scenarios, play), {
      seed,
      numRuns: 1,
      unbiased: true,
      endOnFailure: true,
    });
    const { message, actual } = Object(errorInstance);
    if (failed) failures.push(`seed ${seed}: ${message}\n${actual}\n${JSON.stringify(counterexample)}`);
  });
  await annotate(JSON.stringify(tally));

  expect(failures.slice(0, 10), `${failures.length} of ${SEEDS} seeds failed`).toEqual([]);
  // Schedules that never got this far would prove little.
  if (SEEDS >= 100)
    expect(Object.keys(tally)).toEqual(expect.arrayContaining(['resumed', 'damaged', 'waiting', 'DISK']));
});
