import type { Sighting } from './link.js';
import type { Run } from './run.js';

/** Adds up what the runs have seen, for the estimate of the link. */
export class Lookout {
  /** What had arrived for runs that have ended since the last look. */
  #ofEnded = 0;
  #leastRoundTrip = Infinity;

  ended(run: Run): void {
    this.#ofEnded += run.takeArrived();
  }

  look(runs: Run[], now: number, roundTrip: number): Sighting {
    const bytes = runs.reduce((sum, run) => sum + run.takeArrived(), this.#ofEnded);
    this.#ofEnded = 0;
    const sighting = { now, bytes, roundTrip, connections: runs.filter(({ state }) => state === 'flowing').length };
    const counts = runs.flatMap(({ packets, pause }) => (packets ? { ...packets, pause } : []));
    if (counts.length === 0) return sighting;

    this.#leastRoundTrip = Math.min(this.#leastRoundTrip, ...counts.map((count) => count.leastRoundTrip));
    const packets = {
      bytes: counts.reduce((sum, count) => sum + count.bytes, 0),
      size: median(counts.map((count) => count.size)),
      queue: median(counts.map((count) => count.roundTrip)) - this.#leastRoundTrip,
      pause: median(counts.map((count) => count.pause)),
      hasLost: counts.some((count) => count.hasLost),
    };
    // The time that a server takes to answer is no distance.
    return { ...sighting, roundTrip: Math.min(roundTrip, this.#leastRoundTrip), packets };
  }
}

function median(values: number[]): number {
  return values.sort((a, b) => a - b)[values.length >> 1] ?? 0;
}
