import { MiB } from '../text/units.js';
import { grainFor, type Ledger } from './ledger.js';
import { isGrowing, type Link } from './link.js';
import type { Mirror } from './mirror.js';
import type { Run } from './run.js';
import { findSplit, type Split } from './split.js';

/** Bytes that are out of order should still be in the kernel's cache when they are hashed. */
const MOST_UNHASHED = 1024 * MiB;
/** Runs that start together take at most this part of what is left, so that the hash can follow while the rest arrives. */
const PART_OF_REST = 0.8;
/** Milliseconds that hashing may go on after the last byte. Far away it is longer, as more requests would cost more. */
const HASHING_LAST = 60;
/** New connections share at least this part of what is left, and more than the gap, as a link may carry more than it has shown. */
const GAP = { least: 0.15, margin: 1.1 };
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

/** Decides which bytes each run gets: few and long runs, but short enough for the hash to keep up. */
export class Shares {
  readonly #layout: Layout;
  readonly #ledger: Ledger;
  readonly #link: Link;
  readonly #beganAt: number;
  #splits = 0;

  constructor(layout: Layout, ledger: Ledger, link: Link, now: number) {
    this.#layout = layout;
    this.#ledger = ledger;
    this.#link = link;
    this.#beganAt = now;
  }

  /** So many bytes may be out of order at the end, and be hashed only then. */
  get hashedLast(): number {
    return this.#layout.hashingSpeed() * Math.max(HASHING_LAST, 2.5 * this.#link.estimate.roundTrip);
  }

  /** Whether the link has room. If not, the runs that are left take what an ended one had, and need no help. */
  get hasSlack(): boolean {
    const { speed, steadySpeed, capacity, isFull, isLossy } = this.#link.estimate;
    // A short queue overflows before it shows, so a loss at full speed counts as one.
    return Math.max(speed, (speed + steadySpeed) / 2) < 0.8 * capacity || !(isFull || isLossy);
  }

  /** There are to be `count` runs, so the present ones give up what is beyond their share. */
  makeRoom(count: number, gap: number): void {
    if (this.#takesFromBack(count, gap)) return;
    const runs = [...this.#ledger.runs].sort((a, b) => a.position - b.position);
    for (const [index, run] of runs.entries()) {
      if (run.state !== 'flowing' || run.rival || !run.mirror.ranges.canResume) continue;
      const headStart = this.#hasReader ? 0 : 2 * run.mirror.pace.setupTime * run.speed;
      const length = Math.max(this.#lengthFor(run.mirror, count, index / runs.length), headStart);
      this.#ledger.shortenToPiece(run, run.position + length + 1);
      this.#ledger.grow(run, length);
    }
  }

  /** Gives a run more of what its response holds. At the end it takes bytes as it comes to them, so that they stay free. */
  grow(run: Run, count: number): void {
    const { pieceSize } = this.#layout;
    const length =
      count === 1 || this.#isLastRound ? pieceSize - (run.position % pieceSize) : this.#lengthFor(run.mirror, count);
    this.#ledger.grow(run, this.#ledger.missing === Infinity ? Infinity : length);
  }

  /**
   * Work for an idle connection, one of `count`: free bytes before `horizon`, or else the back of another's run.
   * `gap` is given for a connection that is being added. It is the part of the link that the others leave.
   */
  nextRun(mirror: Mirror, count: number, now: number, horizon: number, gap?: number): Run | undefined {
    const ledger = this.#ledger;
    // Free bytes that a response is coming to are as good as its own.
    for (const run of this.#takesFromBack(count, gap) ? ledger.runs : []) {
      if (run.state === 'flowing' && !run.rival) ledger.grow(run, Infinity);
    }
    const urgent = gap === undefined && this.#helpHash(mirror);
    if (urgent) return ledger.split(urgent.run, urgent.from, mirror, now);
    const free = ledger.firstFree;
    const share = this.#lengthFor(mirror, count, gap === undefined ? undefined : ledger.runs.size / count);
    // A remainder that is not worth a request of its own comes along.
    const takesAll = free && !this.#hasReader && free.end - free.start < 1.5 * share;
    const length = Math.min(takesAll ? Infinity : share, mirror.ranges.longest);
    if (free && Math.min(free.end, free.start + length) <= horizon) return ledger.claim(mirror, length, now);

    const split = free
      ? this.#helpReader(mirror, horizon)
      : gap === undefined
        ? this.#helpLast(mirror, now)
        : this.#shareOut(count, gap);
    if (!split) return undefined;
    const { run, from } = split;
    return from > run.position ? ledger.split(run, from, mirror, now) : ledger.challenge(run, mirror, now);
  }

  /** What lies behind a run is hashed only when it has ended, so it needs help if the hash could then not catch up. */
  #helpHash(helper: Mirror): Split | undefined {
    const { runs, end, missing } = this.#ledger;
    const { pieceSize, hashingSpeed } = this.#layout;
    const { steadySpeed, queue } = this.#link.estimate;
    const timeLeft = missing / steadySpeed;
    const late = [...runs].filter((run) => {
      const hashingTime = (end - run.end - this.hashedLast) / hashingSpeed();
      return run.isSettled && hashingTime > 0 && run.left / run.speed + hashingTime > timeLeft;
    });
    return this.#hasReader ? undefined : findSplit(late, helper, pieceSize, { leastSaving: 3 * LEAST_SAVING, queue });
  }

  /** With the window full, only the run that the reader is waiting for is worth helping. */
  #helpReader(helper: Mirror, horizon: number): Split | undefined {
    const { pieceSize, window } = this.#layout;
    const front = [...this.#ledger.runs].filter(({ position }) => position < horizon - window + 2 * pieceSize);
    return findSplit(front, helper, pieceSize, { leastSaving: LEAST_SAVING });
  }

  /** New connections get only what the old ones leave of the link, since one that is cut off loses its window. */
  #shareOut(count: number, gap: number): Split | undefined {
    const { runs, missing } = this.#ledger;
    const [run] = [...runs].filter(({ held }) => !held).sort((a, b) => b.left - a.left);
    if (!run) return undefined;
    const asked = [...runs].filter(({ state }) => state === 'asked');
    const newcomers = count - (runs.size - asked.length);
    const share = missing * Math.min(1 / count, Math.max(GAP.least, GAP.margin * gap) / newcomers);
    // Each makes up for the rounding of those before it, which would otherwise all fall to the old runs.
    const owed = asked.reduce((sum, { left }) => sum + share - left, 0);
    const due = share + Math.max(-share / 2, Math.min(owed, share / 2));
    const bytes = Math.min(due, run.left / 2, gap > 0 ? Infinity : this.hashedLast / 2);
    const grain = grainFor(bytes, this.#layout.pieceSize);
    const from = Math.round((run.end - bytes) / grain) * grain;
    return from > run.position && from < run.end ? { run, from } : undefined;
  }

  #helpLast(helper: Mirror, now: number): Split | undefined {
    const { speed, queue } = this.#link.estimate;
    // In slow start nobody can tell which run will be last.
    if (!this.hasSlack || isGrowing(this.#link.estimate)) return undefined;
    // Each split that has been made raises what the next must save.
    const leastSaving = Math.max(LEAST_SAVING, LEAST_SAVED_SHARE * (now - this.#beganAt)) * (1 + this.#splits / 16);
    const terms = { leastSaving, queue, total: speed };
    const split = findSplit([...this.#ledger.runs], helper, this.#layout.pieceSize, terms);
    if (split) this.#splits++;
    return split;
  }

  /** A second connection on trial takes a little from the end of the file, so that the first need never be cut off. */
  #takesFromBack(count: number, gap: number | undefined): boolean {
    return this.#isLastRound || (count === 2 && gap === 0 && !this.#hasReader);
  }

  get #hasReader(): boolean {
    return this.#layout.window < Infinity;
  }

  get #isLastRound(): boolean {
    const countsRequests = this.#layout.mirrors.some(({ host, load }) => load > 0 && host.countsRequests);
    return !this.#hasReader && (countsRequests || this.#ledger.missing <= this.hashedLast);
  }

  /**
   * A faster mirror gets more. So does a later `place`, from 0 to 1, among runs that start together: they then end in
   * the file's order, and the hash need not wait for them all.
   */
  #lengthFor(mirror: Mirror, count: number, place = 0.5): number {
    const { mirrors, window } = this.#layout;
    const { missing } = this.#ledger;
    const measured = mirrors.filter(({ pace, load }) => pace.speed > 0 && load > 0);
    const total = measured.reduce((sum, { pace, load }) => sum + pace.speed * load, 0);
    const weight = (mirror.pace.speed * measured.reduce((sum, { load }) => sum + load, 0)) / total || 1;
    if (this.#hasReader) return Math.min((weight * missing) / count, window / (count + 2));
    if (count === 1) return Infinity;
    // The slower the hash is beside the link, the more time it needs.
    const part = PART_OF_REST / (1 + 1.75 * Math.min(this.#link.estimate.capacity / this.#layout.hashingSpeed(), 1));
    return (weight * (this.#isLastRound ? missing : (0.5 + place) * Math.min(part * missing, MOST_UNHASHED))) / count;
  }
}
