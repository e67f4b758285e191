import { MiB } from '../text/units.js';
import type { Ledger } from './ledger.js';
import type { Mirror } from './mirror.js';
import type { Run } from './run.js';
import { findSplit } from './split.js';
import type { Width } from './width.js';

/** So many bytes may be out of order at the end, and be hashed only then. It takes about a tenth of a second. */
const HASHED_LAST = 32 * MiB;
const SHORTEST_TRIAL = 1.5 * MiB;
/** Bytes that are out of order should still be in the kernel's cache when they are hashed. */
const MOST_UNHASHED = 1024 * MiB;
/** A file is given so many requests to plan with. Near by, where they cost little time, it gets one for each so many bytes. */
const REQUESTS = 64;
const BYTES_A_REQUEST = 2.6 * MiB;
const NEAR = 50;
/** The part of the time that is left for which a run lasts, unless it is its connection's last. */
const PART_OF_REST = 0.6;
/** The same for the first and the last of runs that start together: shorter if two more can follow each. */
const SPREADS = { short: [0.2, 0.45], long: [0.65, 0.9], last: [1, 1] } as const;
/** Help costs a request and, in the end, the helped run's connection. It must save so many milliseconds, or such a share. */
const LEAST_SAVING = 100;
const LEAST_SAVED_SHARE = 0.015;

export interface Layout {
  mirrors: readonly Mirror[];
  pieceSize: number;
  /** How far beyond the first missing byte the sink can take bytes. */
  window: number;
  /** Bytes a millisecond. */
  hashingSpeed: () => number;
}

/** Runs that start together. They are to end one after another in the order of the file, so that the hash can follow. */
interface Wave {
  start: number;
  end: number;
  /** What an even share of the whole would be, and the parts of it that the first and the last run get. */
  share: number;
  spread: readonly [number, number];
}

/** Decides which bytes each run gets: few and long runs, but short enough for the hash to keep up. */
export class Shares {
  readonly #layout: Layout;
  readonly #ledger: Ledger;
  readonly #width: Width;
  readonly #beganAt: number;
  readonly #size: number;
  #wave: Wave | undefined;
  #splits = 0;

  constructor(layout: Layout, ledger: Ledger, width: Width, now: number) {
    this.#layout = layout;
    this.#ledger = ledger;
    this.#width = width;
    this.#beganAt = now;
    this.#size = ledger.missing;
  }

  /** Far away, a quick processor hashes more than `HASHED_LAST` in a third of the time that a new connection takes. */
  get hashedLast(): number {
    const setups = this.#width.isFar ? this.#layout.mirrors.map(({ pace }) => pace.setupTime) : [];
    return Math.max(HASHED_LAST, ...setups.map((time) => (this.#layout.hashingSpeed() * time) / 3));
  }

  /** A second connection takes the very end, so that the first is broken off only when that costs no time. */
  trialRun(mirror: Mirror, now: number): Run | undefined {
    for (const run of this.#ledger.runs) this.#ledger.shortenToPiece(run, run.position + 1);
    // It is short, since on a full link it starves, but must last long enough to be judged.
    const { missing } = this.#ledger;
    const length = Math.max(missing / 16, Math.min(missing / 4, SHORTEST_TRIAL));
    return this.#ledger.claimLast(mirror, Math.min(length, this.hashedLast / 2), now);
  }

  /** There are to be `count` runs, so the present ones give up what is beyond their share, but for a head start. */
  startWave(count: number): void {
    const ledger = this.#ledger;
    const runs = [...ledger.runs].filter((run) => run.state === 'flowing' && !run.rival && run.mirror.ranges.canResume);
    const start = Math.min(ledger.firstFree?.start ?? Infinity, ...runs.map(({ position }) => position));
    const waves = (this.#requests - ledger.opened + runs.length) / count;
    const isLast = ledger.missing <= 3 * this.hashedLast || waves < 1.5;
    const spread = SPREADS[isLast ? 'last' : waves < 3 ? 'long' : 'short'];
    const bytes = Math.min(ledger.missing, MOST_UNHASHED);
    this.#wave = { start, end: start + (bytes * (spread[0] + spread[1])) / 2, share: bytes / count, spread };
    for (const run of runs) {
      const headStart = this.#hasReader ? 0 : 2 * run.mirror.pace.setupTime * run.speed;
      const share = this.#lengthFor(run.mirror, count, run.position);
      const length = isLast ? share + headStart : Math.max(share, headStart);
      ledger.shortenToPiece(run, run.position + length + 1);
      ledger.grow(run, length);
    }
  }

  /** The runs of the wave have been placed. */
  endWave(): void {
    this.#wave = undefined;
  }

  /** Gives a run more of what its response holds. Alone, it takes pieces as it comes to them, so that they stay free. */
  grow(run: Run, count: number): void {
    const length = count === 1 ? 0 : this.#lengthFor(run.mirror, count, run.position);
    this.#ledger.grow(run, this.#ledger.missing === Infinity ? Infinity : length);
  }

  /** Work for an idle connection, one of `count`: free bytes before `horizon`, or else the back of another's run. */
  nextRun(mirror: Mirror, count: number, now: number, horizon: number): Run | undefined {
    const { pieceSize, window } = this.#layout;
    const ledger = this.#ledger;
    const free = ledger.firstFree;
    const runs = [...ledger.runs];
    if (!free)
      return this.#width.hasSlack
        ? this.#split(runs, mirror, now, LEAST_SAVED_SHARE * (now - this.#beganAt))
        : undefined;
    const share = this.#lengthFor(mirror, count, free.start);
    if (this.#hasReader) {
      const length = Math.min(share, mirror.ranges.longest);
      if (Math.min(free.end, free.start + length) <= horizon) return ledger.claim(mirror, length, now);
      // With the window full, only the run that the reader is waiting for is worth helping.
      const front = runs.filter(({ position }) => position < horizon - window + 2 * pieceSize);
      const split = findSplit(front, mirror, pieceSize, LEAST_SAVING);
      return split && ledger.split(split.run, split.from, mirror, now);
    }

    // A run that would last until the end keeps all that follows it from being hashed.
    const timeLeft = this.#wave ? Infinity : ledger.missing / this.#width.speed;
    const isLate = (run: Run): boolean =>
      run.isSettled && run.left > (this.#canAffordWave(count) ? 1 : 1.5) * run.speed * timeLeft;
    const lastPart = ledger.end - this.hashedLast;
    const late = runs.filter((run) => run.end < lastPart && isLate(run));
    // A remainder that is not worth a request of its own comes along.
    const length = Math.min(free.end - free.start < 1.5 * share ? Infinity : share, mirror.ranges.longest);
    return this.#split(late, mirror, now, timeLeft / 4) ?? ledger.claim(mirror, length, now);
  }

  get #hasReader(): boolean {
    return this.#layout.window < Infinity;
  }

  /** How many requests the file may cost. None are to spare at a server that counts them. */
  get #requests(): number {
    const { mirrors } = this.#layout;
    if (mirrors.some(({ host, load }) => load > 0 && host.countsRequests)) return 0;
    const roundTrip = Math.max(NEAR, ...mirrors.map(({ pace }) => pace.roundTrip));
    return Math.max(REQUESTS, this.#size / BYTES_A_REQUEST / (roundTrip / NEAR));
  }

  #canAffordWave(count: number): boolean {
    return this.#ledger.opened + count <= this.#requests;
  }

  /** For a run that starts at `offset`. A faster mirror gets more. */
  #lengthFor(mirror: Mirror, count: number, offset: number): number {
    const { mirrors, window } = this.#layout;
    const measured = mirrors.filter(({ pace, load }) => pace.speed > 0 && load > 0);
    const total = measured.reduce((sum, { pace, load }) => sum + pace.speed * load, 0);
    const weight = (mirror.pace.speed * measured.reduce((sum, { load }) => sum + load, 0)) / total || 1;
    if (this.#hasReader) return Math.min((weight * this.#ledger.missing) / count, window / (count + 2));
    return weight * (this.#wave ? lengthInWave(this.#wave, offset) : this.#evenLength(count));
  }

  #evenLength(count: number): number {
    const { missing } = this.#ledger;
    const isLast = missing <= HASHED_LAST || !this.#canAffordWave(count) || count === 1;
    // The first to fall idle are the faster, and bytes that are left over would wait for the very end.
    return Math.min((isLast ? 1.25 : PART_OF_REST) * missing, MOST_UNHASHED) / count + this.#layout.pieceSize;
  }

  /** Each split that has been made raises what the next must save. */
  #split(runs: Run[], mirror: Mirror, now: number, saving: number): Run | undefined {
    const least = Math.max(LEAST_SAVING, saving) * (1 + this.#splits / 8);
    const split = findSplit(runs, mirror, this.#layout.pieceSize, least);
    if (split) this.#splits++;
    return split && this.#ledger.split(split.run, split.from, mirror, now);
  }
}

/** Lengths rise evenly from run to run, which makes them grow with the root of the offset. */
function lengthInWave({ start, end, share, spread: [first, last] }: Wave, offset: number): number {
  const place = Math.min(1, Math.max(0, (offset - start) / (end - start)));
  return share * Math.sqrt(first ** 2 + place * (last ** 2 - first ** 2));
}
