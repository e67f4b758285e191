import type { Run } from './run.js';

/** Milliseconds after which a reader has stopped, and is not merely slow. */
const READER_PAUSE = 1000;

/**
 * The furthest run, if all wait at the end of a window for a gap that none of them will fill. They may hold the very
 * connections that the gap needs.
 */
export function findJam(runs: Run[], gap: number, horizon: number, pieceSize: number): Run | undefined {
  const isJammed = runs.every((run) => run.position > gap && isParked(run, horizon, pieceSize));
  return isJammed ? runs.sort((a, b) => b.position - a.position)[0] : undefined;
}

/** A run that waits for a reader while another download waits for its connection. The reader may want that one first. */
export function findIdler(runs: Run[], horizon: number, pieceSize: number, now: number): Run | undefined {
  return runs.find((run) => {
    const { ranges, gate } = run.source;
    const canResume = ranges === 'proven' || ranges === 'claimed';
    return canResume && run.heldFor > READER_PAUSE && isParked(run, horizon, pieceSize) && gate.isWanted(now);
  });
}

function isParked({ held, position }: Run, horizon: number, pieceSize: number): boolean {
  return held && position + 2 * pieceSize > horizon;
}
