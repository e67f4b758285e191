import { KiB, MiB } from '../text/units.js';

/** From these round trips, in milliseconds, and these sizes on. */
const FAR = { roundTrip: 120, missing: 32 * MiB };
const WORTH_SPARES = { roundTrip: 55, missing: 2 * MiB };
const MOST_SPARES = 15;

/**
 * What to open before anything is known but the distance. Far away, measuring takes longer than it can save a large
 * file, so the connections get work at once. Nearer, or for less, they are spares: open, but asked only when wanted.
 */
export function firstGuess(roundTrip: number, missing: number): { count: number; spares: number } {
  const isBeyond = (least: typeof FAR): boolean => roundTrip > least.roundTrip && missing > least.missing;
  if (isBeyond(FAR)) return { count: Math.floor(Math.min(roundTrip / 6, missing / (2 * MiB))), spares: 0 };
  const spares = Math.floor(Math.min(MOST_SPARES, roundTrip / 8, missing / (256 * KiB)));
  return { count: 1, spares: isBeyond(WORTH_SPARES) ? spares : 0 };
}
