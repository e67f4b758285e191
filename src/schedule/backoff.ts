const FIRST_DELAY = 250;
const LONGEST_DELAY = 10_000;

/** Enough to outlast an outage of 75 seconds, however the jitter falls. */
export const DEFAULT_RETRIES = 15;

/** Milliseconds to wait after the nth failure in a row. The jitter keeps many clients from returning in step. */
export function backoffDelay(failures: number, random: () => number): number {
  return Math.min(FIRST_DELAY * 2 ** (failures - 1), LONGEST_DELAY) * (0.75 + random() / 2);
}
