import { Governor } from './governor.js';
import type { Interval } from './intervals.js';
import { findRelief, type Lag, laggards } from './laggards.js';
import { Ledger } from './ledger.js';
import { Meter } from './meter.js';
import type { Run } from './run.js';
import { runLength } from './run-length.js';
import type { Source } from './source.js';

/** How often `tick` should be called, in milliseconds. */
export const TICK = 20;
/** After holding a run back, speeds are not to be trusted for this long. */
const AFTERMATH = 100;

export type Order =
  | { kind: 'start'; run: Run }
  | { kind: 'stop'; run: Run; reason: Lag | 'overtaken' | 'outpaced' | 'beaten' }
  | { kind: 'check'; source: Source };

export interface Layout {
  sources: readonly Source[];
  missing: Iterable<Interval>;
  pieceSize: number;
  /** The most runs at once. */
  ceiling: number;
  /** How far beyond the first missing byte the sink can take bytes. */
  window: number;
}

/** Decides which bytes to ask which source for, and when to give up on a request. It is told the time. */
export class Scheduler {
  readonly #layout: Layout;
  readonly #ledger: Ledger;
  readonly #governor: Governor;
  readonly #meter = new Meter();
  #orders: Order[] = [];
  #received = 0;
  #tickedAt: number;
  #heldAt = -Infinity;
  #isBlocked = false;

  constructor(layout: Layout, now: number) {
    this.#layout = layout;
    this.#ledger = new Ledger(layout.missing, layout.pieceSize);
    this.#governor = new Governor(layout.ceiling);
    this.#tickedAt = now;
  }

  get missing(): number {
    return this.#ledger.missing;
  }

  get runs(): ReadonlySet<Run> {
    return this.#ledger.runs;
  }

  get target(): number {
    return this.#governor.target;
  }

  /** Makes a run for a request that is already under way. */
  adopt(source: Source, now: number): Run {
    return this.#ledger.claim(source, 0, now);
  }

  /** A source that has been shown to serve this file joins in. */
  admit(source: Source): void {
    source.state = 'ready';
    if (source.speed === 0) this.#governor.widen();
  }

  /** Lets time pass: measures, adjusts the number of connections, and replaces the runs that lag. */
  tick(now: number): void {
    const { sources } = this.#layout;
    // If the process was stalled, bytes are waiting unread, and no connection is to blame.
    const elapsed = Math.min(now - this.#tickedAt, 3 * TICK);
    this.#tickedAt = now;
    this.#meter.pass(elapsed, 300);
    let flowing = 0;
    for (const source of sources) {
      const memory = Math.min(source.longestGap, 10_000) / 2;
      for (const run of source.runs) {
        run.pass(elapsed, memory);
        if (run.held) this.#heldAt = now;
        if (run.state === 'flowing') flowing++;
      }
      for (const [run, lag] of laggards(source, now, this.#isRestrained(now))) this.#replace(run, lag, now);
    }
    const active = sources.filter((source) => source.runs.size > 0);
    this.#governor.observe({
      now,
      received: this.#received,
      flowing,
      asked: this.runs.size - flowing,
      restrained: this.#isBlocked || now - this.#heldAt < TICK,
      roundTrip: Math.max(0, ...active.map((source) => source.roundTrip)),
      setupTime: Math.max(0, ...active.map((source) => source.setupTime)),
      timeLeft: this.#timeLeft(),
    });
  }

  /** What to do now. Nothing new is asked for at or beyond `horizon`. */
  plan(now: number, horizon = Infinity): Order[] {
    this.#isBlocked = false;
    // An open-ended response keeps a stretch for itself before others are placed behind it.
    for (const run of this.runs) if (run.state === 'flowing' && run.reach > run.end) this.#grow(run);
    while (this.missing > 0 && this.runs.size < (this.missing === Infinity ? 1 : this.target)) {
      const run = this.#nextRun(now, horizon);
      if (!run) break;
      this.#orders.push({ kind: 'start', run });
    }
    const isHelpWanted =
      this.target > 1 || this.#layout.sources.every((source) => !source.hasRoom(now) && !source.runs.size);
    for (const source of this.#layout.sources) {
      if (source.state !== 'unchecked' || !source.isAvailable(now) || !isHelpWanted) continue;
      source.state = 'checking';
      this.#orders.push({ kind: 'check', source });
    }
    const orders = this.#orders;
    this.#orders = [];
    return orders;
  }

  /** The run's response holds its bytes, up to `reach`. */
  answered(run: Run, reach: number): void {
    run.state = 'flowing';
    run.reach = reach;
    if (run.rival) {
      const { rival } = run;
      run.rival = undefined;
      run.position = run.end = rival.position;
      this.#stop(rival, 'beaten');
    }
    this.#ledger.shorten(
      run,
      run.sweeps || reach === Infinity ? reach : Math.ceil(reach / this.#layout.pieceSize) * this.#layout.pieceSize,
    );
    if (run.left === 0) this.#refill(run);
  }

  /** `offered` bytes have arrived at the run's position. Returns how many of them it owns, and moves past those. */
  advance(run: Run, offered: number): number {
    const taken = Math.min(offered, run.left);
    run.position += taken;
    run.received += taken;
    this.#received += taken;
    this.#meter.count(taken);
    if (taken > 0) run.source.failures = 0;
    if (run.left === 0 && run.state === 'flowing') this.#refill(run);
    return taken;
  }

  hold(run: Run, held: boolean, now: number): void {
    run.held = held;
    this.#heldAt = now;
  }

  /** The request is over, for whatever reason. What it did not deliver is free again. */
  end(run: Run): void {
    if (run.state === 'over') return;
    if (run.left === 0 && run.received > 0) run.source.patience = Math.max(1, 0.9 * run.source.patience);
    this.#ledger.close(run);
    for (const other of run.source.runs) if (other.rival === run) this.#stop(other, 'beaten');
  }

  /** The file, of unknown length so far, ends at `size`. */
  endAt(size: number): void {
    this.#ledger.endAt(size);
  }

  #nextRun(now: number, horizon: number): Run | undefined {
    const source = this.#bestSource(now);
    const free = this.#ledger.firstFree;
    const length = source ? this.#lengthFor(source, source.speed * Math.min(1, this.#flowing() / this.target)) : 0;
    if (source && free && Math.min(free.end, free.start + Math.min(length, this.#layout.window / 4)) <= horizon) {
      return this.#ledger.claim(source, length, now);
    }
    this.#isBlocked = !source || free !== undefined;
    if (!source || this.#isRestrained(now)) return undefined;
    // With the window full, only the run that the reader waits for is worth helping.
    const runs = free ? [...this.runs].sort((a, b) => a.position - b.position).slice(0, 1) : [...this.runs];
    const relief = findRelief(runs, source, this.#layout.pieceSize);
    if (!relief) return undefined;
    const run = this.#ledger.split(relief.run, relief.from, source, now);
    if (relief.run.left === 0) this.#stop(relief.run, 'outpaced');
    return run;
  }

  /**
   * Each source gets one connection, unless it would hold up the end. The rest go where a connection gets most, which
   * evens out as a source fills up, so each contributes in proportion to its speed.
   */
  #bestSource(now: number): Source | undefined {
    const { sources, pieceSize } = this.#layout;
    const open = sources.filter((source) => source.hasRoom(now));
    if (sources.length === 1) return open[0];
    const fastest = Math.max(...sources.map((source) => (source.runs.size > 0 ? source.speed : 0)));
    const isTooSlow = ({ speed }: Source): boolean =>
      speed > 0 && speed < fastest / 4 && pieceSize / speed > this.#timeLeft() / 2;
    const merit = (source: Source): number =>
      source.runs.size === 0 ? Infinity : source.speed || Number.MAX_VALUE / source.runs.size;
    return open.filter((source) => !isTooSlow(source)).sort((a, b) => merit(b) - merit(a) || 0)[0];
  }

  #lengthFor(source: Source, speed: number): number {
    if (this.missing === Infinity) return source.longestRange;
    const length = runLength({ speed, roundTrip: source.roundTrip, timeLeft: this.#timeLeft() });
    return Math.min(length, source.longestRange, this.#layout.window / (1.5 * this.target));
  }

  #grow(run: Run): void {
    const share =
      this.target === 1 ? 0 : this.#lengthFor(run.source, run.speed / Math.max(1, this.target / this.#flowing()));
    this.#ledger.grow(run, this.missing === Infinity ? Infinity : share);
  }

  /** Finds more for a run that has delivered all it owned, if its response has more. */
  #refill(run: Run): void {
    if (run.position >= run.reach) return;
    // A response that works is not given up for a request that may never be answered.
    if (run.source.ranges !== 'proven') {
      for (const other of this.runs) {
        if (other.state === 'asked' && !other.rival && other.position === run.end) this.#stop(other, 'overtaken');
      }
    }
    if (run.sweeps) this.#ledger.hop(run);
    this.#grow(run);
  }

  #replace(run: Run, lag: Lag, now: number): void {
    const { source } = run;
    const isSafe = lag === 'unanswered' || source.ranges === 'proven' || run.left === 0;
    if (run.state === 'over' || (!isSafe && (source.runs.size > 1 || !source.hasRoom(now)))) return;
    source.patience = Math.max(source.patience, 2 * run.patience);
    if (isSafe) this.#stop(run, lag);
    else this.#orders.push({ kind: 'start', run: this.#ledger.challenge(run, now) });
  }

  #stop(run: Run, reason: (Order & { kind: 'stop' })['reason']): void {
    this.#orders.push({ kind: 'stop', run, reason });
    this.end(run);
  }

  #flowing(): number {
    let count = 0;
    for (const run of this.runs) if (run.state === 'flowing') count++;
    return Math.max(1, count);
  }

  #timeLeft(): number {
    return this.missing / this.#meter.speed;
  }

  #isRestrained(now: number): boolean {
    return now - this.#heldAt < AFTERMATH;
  }
}
