import type { Run } from './run.js';

/** Milliseconds after which a reader has stopped, and is not merely slow. */
const READER_PAUSE = 1000;

/**
 * The furthest run, if all wait at the end of a window for a gap that none of them will fill. They may hold the very
 * connections that the gap needs.
 */
export function findWindowBlocker(runs: Run[], gap: number, horizon: number, pieceSize: number): Run | undefined {
  const isBlocked = runs.every(({ held, position }) => held && position > gap && position + 2 * pieceSize > horizon);
  return isBlocked ? runs.sort((a, b) => b.position - a.position)[0] : undefined;
}

/** A run that waits for a reader while another download waits for its connection. The reader may want that one first. */
export function findHostBlocker(runs: Run[], now: number): Run | undefined {
  return runs.find((run) => {
    const { ranges, host } = run.mirror;
    return ranges.canResume && run.heldFor > READER_PAUSE && host.isWanted(now);
  });
}
