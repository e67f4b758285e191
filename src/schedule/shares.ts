import { MiB } from '../units.js';
import type { Ledger } from './ledger.js';
import type { Run } from './run.js';
import type { Source } from './source.js';
import { findSplit } from './split.js';
import type { Width } from './width.js';

/** What is out of order at the end is hashed only then, which takes this much a quarter of a second. */
export const LAST_ROUND = 100 * MiB;
/** While a file stays within so many requests, the last round is made smaller still. */
const FEW_REQUESTS = 64;
/** A round should still be in the kernel's cache when it is hashed. */
const LARGEST_ROUND = 1024 * MiB;
/** Help costs a request and, in the end, the helped run's connection. It must save so many milliseconds, or such a share. */
const LEAST_SAVING = 100;
const LEAST_SAVED_SHARE = 0.015;

export interface Layout {
  sources: readonly Source[];
  pieceSize: number;
  /** How far beyond the first missing byte the sink can take bytes. */
  window: number;
}

/** A stretch of the file that the connections share among them, each with one long run. */
interface Round {
  start: number;
  end: number;
  /** Shares are reckoned from what is left of it, but from no less than this, lest they dwindle into many requests. */
  least: number;
}

/** Decides which bytes each run gets. */
export class Shares {
  readonly #layout: Layout;
  readonly #ledger: Ledger;
  readonly #width: Width;
  readonly #beganAt: number;
  #round: Round = { start: 0, end: 0, least: 0 };
  #splits = 0;

  constructor(layout: Layout, ledger: Ledger, width: Width, now: number) {
    this.#layout = layout;
    this.#ledger = ledger;
    this.#width = width;
    this.#beganAt = now;
  }

  /** A second connection takes the very end, so that the first is broken off only when that costs no time. */
  trialRun(source: Source, now: number): Run | undefined {
    for (const run of this.#ledger.runs) this.#ledger.shortenToPiece(run, run.position + 1);
    return this.#ledger.claimLast(source, Math.min(this.#ledger.missing / 8, LAST_ROUND / 3), now);
  }

  /** More connections are coming, so the runs give up what is beyond their share, but for a head start. */
  shareAnew(count: number): void {
    const ledger = this.#ledger;
    const runs = [...ledger.runs].filter((run) => run.state === 'flowing' && !run.rival && run.source.ranges.canResume);
    const start = Math.min(ledger.firstFree?.start ?? Infinity, ...runs.map(({ position }) => position));
    const end = Math.max(this.#round.end, this.#endOfRoundFrom(start, count));
    this.#round = { start, end, least: ledger.missingBefore(end) / 2 };
    for (const run of runs) {
      const headStart = this.#hasReader ? 0 : 2 * run.source.pace.setupTime * run.speed;
      const share = this.#lengthFor(run.source, count, run.position);
      const length = end === ledger.end ? share + headStart : Math.max(share, headStart);
      ledger.shortenToPiece(run, run.position + length + 1);
      ledger.grow(run, length);
    }
  }

  /** Gives a run more of what its response holds. Alone, it takes pieces as it comes to them, so that they stay free. */
  grow(run: Run, count: number): void {
    this.#ledger.grow(
      run,
      this.#ledger.missing === Infinity ? Infinity : count === 1 ? 0 : this.#lengthFor(run.source, count, run.position),
    );
  }

  /** Work for an idle connection, one of `count`: free bytes before `horizon`, or else the back of another's run. */
  nextRun(source: Source, count: number, now: number, horizon: number): Run | undefined {
    const { pieceSize, window } = this.#layout;
    const ledger = this.#ledger;
    const free = ledger.firstFree;
    const runs = [...ledger.runs];
    if (!free)
      return this.#width.hasSlack
        ? this.#split(runs, source, now, LEAST_SAVED_SHARE * (now - this.#beganAt))
        : undefined;
    if (this.#hasReader) {
      const length = Math.min(this.#lengthFor(source, count, free.start), source.ranges.longest);
      if (Math.min(free.end, free.start + length) <= horizon) return ledger.claim(source, length, now);
      // With the window full, only the run that the reader is waiting for is worth helping.
      const front = runs.filter(({ position }) => position < horizon - window + 2 * pieceSize);
      const split = findSplit(front, source, pieceSize, LEAST_SAVING);
      return split && ledger.split(split.run, split.from, source, now);
    }

    if (free.start >= this.#round.end) {
      const end = this.#endOfRoundFrom(free.start, count);
      this.#round = { start: free.start, end, least: ledger.missingBefore(end) - ledger.missingBefore(free.start) };
    }
    // A run of an earlier round that would last until the end keeps all that follows from being hashed.
    const timeLeft = ledger.missing / this.#width.speed;
    const late = runs.filter(
      (run) =>
        run.end <= this.#round.start &&
        run.isSettled &&
        run.left > (ledger.opened + count <= FEW_REQUESTS ? 0.8 : 1.5) * run.speed * timeLeft,
    );
    const share = this.#lengthFor(source, count, free.start);
    const rest = Math.min(free.end, this.#round.end) - free.start;
    // A remainder that is not worth a request of its own comes along.
    const length = Math.min(rest < 1.5 * share ? rest + pieceSize - 1 : share, source.ranges.longest);
    return this.#split(late, source, now, timeLeft / 4) ?? ledger.claim(source, length, now);
  }

  get #hasReader(): boolean {
    return this.#layout.window < Infinity;
  }

  /** A round can be hashed only when all of it is there, so it leaves a quarter of the rest to come meanwhile. */
  #endOfRoundFrom(start: number, count: number): number {
    const { end } = this.#ledger;
    const { pieceSize } = this.#layout;
    if (
      end - start <= (this.#ledger.opened + 2 * count <= FEW_REQUESTS ? LAST_ROUND / 2 : LAST_ROUND) ||
      end === Infinity
    )
      return end;
    return Math.ceil((start + Math.min(0.75 * (end - start), LARGEST_ROUND)) / pieceSize) * pieceSize;
  }

  /** One connection's part of the round, or of a reader's window: more at a faster source. */
  #lengthFor(source: Source, count: number, offset: number): number {
    const { sources, window } = this.#layout;
    const { start, end, least } = this.#round;
    const measured = sources.filter(({ pace, load }) => pace.speed > 0 && load > 0);
    const total = measured.reduce((sum, { pace, load }) => sum + pace.speed * load, 0);
    const weight = (source.pace.speed * measured.reduce((sum, { load }) => sum + load, 0)) / total || 1;
    const bytes = this.#hasReader ? this.#ledger.missing : Math.max(this.#ledger.missingBefore(end), least);
    // Runs that end in the order of the file are hashed one by one, while the later ones still come.
    const isGraded = !this.#hasReader && end < this.#ledger.end && offset >= start && offset < end;
    const grade = isGraded ? 0.8 + (0.45 * (offset - start)) / (end - start) : 1;
    return Math.min((grade * weight * bytes) / count, window / (count + 2));
  }

  /** Each split that has been made raises what the next must save. */
  #split(runs: Run[], source: Source, now: number, saving: number): Run | undefined {
    const least = Math.max(LEAST_SAVING, saving) * (1 + this.#splits / 8);
    const split = findSplit(runs, source, this.#layout.pieceSize, least);
    if (split) this.#splits++;
    return split && this.#ledger.split(split.run, split.from, source, now);
  }
}
