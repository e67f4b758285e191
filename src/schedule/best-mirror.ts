import type { Mirror } from './mirror.js';

/** A connection with less than this share of another's speed is not just unlucky. */
export const CRAWL = 1 / 6;

/**
 * Where the next connection should go. Each mirror gets one, unless it crawls. Until all are measured they take turns. Then the rest go where a connection gets
 * most, which evens out as a mirror fills up, so each contributes in proportion to its speed.
 */
export function bestMirror(mirrors: readonly Mirror[], now: number): Mirror | undefined {
  const open = mirrors.filter((mirror) => mirror.hasRoom(now));
  if (mirrors.length === 1) return open[0];
  const fastest = Math.max(...mirrors.map(({ pace, load }) => (load > 0 ? pace.likelySpeed : 0)));
  const areMeasured = open.every(({ pace }) => pace.likelySpeed > 0);
  const merit = ({ pace, load }: Mirror): number =>
    areMeasured && load > 0 ? pace.likelySpeed : Number.MAX_VALUE / (load + 1);
  return open
    .filter(({ pace }) => (pace.likelySpeed || fastest) >= CRAWL * fastest)
    .sort((a, b) => merit(b) - merit(a))[0];
}
