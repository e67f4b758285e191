import type { Source } from './source.js';

/** A connection with less than this share of another's speed is not just unlucky. */
export const CRAWL = 1 / 6;

/**
 * Where the next connection should go. Each source gets one, unless it crawls. Until all are measured they take turns. Then the rest go where a connection gets
 * most, which evens out as a source fills up, so each contributes in proportion to its speed.
 */
export function bestSource(sources: readonly Source[], now: number): Source | undefined {
  const open = sources.filter((source) => source.hasRoom(now));
  if (sources.length === 1) return open[0];
  const fastest = Math.max(...sources.map(({ pace, load }) => (load > 0 ? pace.likelySpeed : 0)));
  const areMeasured = open.every(({ pace }) => pace.likelySpeed > 0);
  const merit = ({ pace, load }: Source): number =>
    areMeasured && load > 0 ? pace.likelySpeed : Number.MAX_VALUE / (load + 1);
  return open
    .filter(({ pace }) => (pace.likelySpeed || fastest) >= CRAWL * fastest)
    .sort((a, b) => merit(b) - merit(a))[0];
}
