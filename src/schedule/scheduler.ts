import { MiB } from '../units.js';
import { bestSource, fastestSpeed, runLength } from './allot.js';
import { findHostBlocker, findWindowBlocker } from './blockers.js';
import { Governor } from './governor.js';
import type { Interval } from './intervals.js';
import { isOutclassed, laggards, remedyFor } from './laggards.js';
import { Ledger } from './ledger.js';
import { Meter } from './meter.js';
import type { Lag } from './pace.js';
import type { Run } from './run.js';
import type { Source } from './source.js';
import { findSplit } from './split.js';

/** How often `tick` should be called, in milliseconds. */
export const TICK = 20;
/** In pieces. More connections than a window has room for would spend their time asking. */
const SHORTEST_RUN = 4;
const SPEED_MEMORY = 300;
const WORTH_A_MIRROR = 4 * MiB;

export type Order =
  | { kind: 'start'; run: Run }
  | { kind: 'stop'; run: Run; reason: Lag | 'overtaken' | 'outpaced' | 'beaten' | 'in the way' }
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
  #serial = 0;
  /** Whether the last plan found no use, or no room, for all the connections wanted. */
  #isBlocked = false;
  /** How many runs the sources had room for, when that was fewer than wanted. */
  #reachable = Infinity;

  constructor(layout: Layout, now: number) {
    this.#layout = layout;
    this.#ledger = new Ledger(layout.missing, layout.pieceSize);
    this.#governor = new Governor(Math.min(layout.ceiling, Math.ceil(layout.window / layout.pieceSize / SHORTEST_RUN)));
    this.#tickedAt = now;
  }

  get missing(): number {
    return this.#ledger.missing;
  }

  get runs(): ReadonlySet<Run> {
    return this.#ledger.runs;
  }

  /** Whether any response is being read. */
  get isFlowing(): boolean {
    return this.#layout.sources.some(({ pace }) => pace.isFlowing);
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
    source.apply('admit');
    if (source.pace.speed === 0) this.#governor.widen(this.#tickedAt);
  }

  /** Lets time pass: measures, adjusts the number of connections, and replaces the runs that lag. */
  tick(now: number): void {
    const { sources } = this.#layout;
    // If the process was stalled, bytes are waiting unread, and no connection is to blame.
    const elapsed = Math.min(now - this.#tickedAt, 3 * TICK);
    this.#tickedAt = now;
    // A pause between retries says nothing about the speed of the next request.
    if (sources.some((source) => source.pace.isFlowing || source.pace.silence === 0))
      this.#meter.pass(elapsed, SPEED_MEMORY);
    for (const source of sources) source.pace.pass(elapsed);
    if ([...this.runs].some((run) => run.held)) this.#heldAt = now;
    this.#dealWithLaggards(now);

    const flowing = [...this.runs].filter((run) => run.state === 'flowing').length;
    const active = sources.filter((source) => source.load > 0);
    this.#governor.observe({
      now,
      received: this.#received,
      flowing,
      asked: this.runs.size - flowing,
      restrained: this.#isBlocked || now - this.#heldAt < TICK,
      roundTrip: Math.max(0, ...active.map((source) => source.pace.roundTrip)),
      setupTime: Math.max(0, ...active.map((source) => source.pace.setupTime)),
      timeLeft: this.#timeLeft(),
    });
  }

  /** What to do now. Nothing new is asked for at or beyond `horizon`. */
  plan(now: number, horizon = Infinity): Order[] {
    if (horizon < Infinity) this.#clearTheWay(now, horizon);
    this.#startRuns(now, horizon);
    this.#startChecks(now);
    const orders = this.#orders;
    this.#orders = [];
    return orders;
  }

  /** The run's response holds its bytes, up to `reach`. With `sweeps`, it is the whole file. */
  answered(run: Run, reach: number, sweeps = false): void {
    run.sweeps = sweeps;
    run.state = 'flowing';
    run.reach = reach;
    if (run.rival) {
      const { rival } = run;
      run.rival = undefined;
      run.position = run.end = rival.position;
      this.#stop(rival, 'beaten');
    }
    this.#ledger.shortenToPiece(run, reach);
    if (run.left === 0) this.#refill(run);
  }

  /** `offered` bytes have arrived at the run's position. Returns how many of them it owns, and moves past those. */
  advance(run: Run, offered: number): number {
    const taken = Math.min(offered, run.left);
    run.position += taken;
    run.received += taken;
    this.#received += taken;
    this.#meter.count(taken);
    if (taken > 0) run.source.progressed();
    if (run.left === 0 && run.state === 'flowing') this.#refill(run);
    return taken;
  }

  /** The run is to fill every gap that its response passes, and its source is to get no other. */
  keepTo(run: Run): void {
    run.sweeps = true;
    run.source.ranges.giveUp();
  }

  hold(run: Run, held: boolean, now: number): void {
    run.hold(held);
    this.#heldAt = now;
  }

  /** The request is over, for whatever reason. What it did not deliver is free again. */
  end(run: Run): void {
    if (run.state === 'over') return;
    this.#ledger.close(run);
    for (const other of this.runs) if (other.rival === run) this.#stop(other, 'beaten');
  }

  /** The file, of unknown length so far, ends at `size`. */
  endAt(size: number): void {
    this.#ledger.endAt(size);
  }

  #clearTheWay(now: number, horizon: number): void {
    const { pieceSize } = this.#layout;
    const runs = [...this.runs];
    const gap = this.#ledger.firstFree?.start ?? Infinity;
    const run = findWindowBlocker(runs, gap, horizon, pieceSize) ?? findHostBlocker(runs, now);
    if (run) this.#stop(run, 'in the way');
  }

  #startRuns(now: number, horizon: number): void {
    this.#isBlocked = false;
    // An open-ended response keeps a stretch for itself before others are placed behind it.
    for (const run of this.runs) if (run.state === 'flowing' && run.reach > run.end) this.#grow(run);
    // A file of unknown length has one run, without an end, which the sink holds back as it goes.
    const isEndless = this.missing === Infinity;
    while (this.missing > 0 && this.runs.size < (isEndless ? 1 : this.target)) {
      const run = this.#nextRun(now, isEndless ? Infinity : horizon);
      if (!run) break;
      this.#orders.push({ kind: 'start', run });
    }
    if (this.runs.size >= this.target) this.#reachable = Infinity;
  }

  #startChecks(now: number): void {
    const isHelpWanted = this.target > 1 || this.missing > WORTH_A_MIRROR || this.runs.size === 0;
    for (const source of isHelpWanted ? this.#layout.sources : []) {
      if (!source.wantsCheck(now)) continue;
      source.apply('check');
      this.#orders.push({ kind: 'check', source });
    }
  }

  #nextRun(now: number, horizon: number): Run | undefined {
    const { sources, pieceSize, window } = this.#layout;
    const source = bestSource(sources, pieceSize, this.#timeLeft(), now);
    const free = this.#ledger.firstFree;
    this.#isBlocked = true;
    this.#reachable = source ? this.#reachable : this.runs.size + 1;
    if (!source) return undefined;

    const length = this.#lengthFor(source);
    if (free && Math.min(free.end, free.start + length) <= horizon) {
      this.#isBlocked = false;
      this.#serial++;
      return this.#ledger.claim(source, length, now);
    }
    // With the window full, only the run that the reader is waiting for is worth helping.
    const runs = [...this.runs].filter((run) => !free || run.position < horizon - window + 2 * pieceSize);
    const split = findSplit(runs, source, pieceSize);
    if (!split) return undefined;
    const run = this.#ledger.split(split.run, split.from, source, now);
    if (split.run.left === 0) this.#stop(split.run, 'outpaced');
    return run;
  }

  #lengthFor(source: Source): number {
    if (this.missing === Infinity) return source.ranges.longest;
    const width = Math.max(this.runs.size, Math.min(this.target, this.#reachable));
    // Until more connections have shown that they add speed, they are expected to share what there is.
    const share = Math.min(this.#meter.speed / width, source.pace.lastSpeed / (source.load + 1));
    const speed = Math.min(source.pace.speed, 1.3 * share);
    const most = this.#layout.window / (width + 2);
    const length = runLength({
      speed,
      roundTrip: source.pace.roundTrip,
      timeLeft: this.#timeLeft(),
      // Runs that are over before new connections are up would leave the link idle between them.
      least: Math.min(2 * source.pace.speed * source.pace.setupTime, this.missing / (3 * width)),
      most,
      serial: this.#serial,
    });
    return Math.min(length, source.ranges.longest);
  }

  #grow(run: Run): void {
    const length = this.missing === Infinity ? Infinity : this.target === 1 ? 0 : this.#lengthFor(run.source);
    this.#ledger.grow(run, length);
  }

  /** Finds more for a run that has delivered all it owned, if its response has more. */
  #refill(run: Run): void {
    if (run.position >= run.reach) return;
    // A response that works is not given up for a request that may never be answered.
    if (run.source.ranges.level !== 'proven') {
      for (const other of this.runs) {
        if (other.state === 'asked' && !other.rival && other.position === run.end) this.#stop(other, 'overtaken');
      }
    }
    if (run.sweeps) this.#ledger.hop(run);
    this.#grow(run);
  }

  #dealWithLaggards(now: number): void {
    const { sources } = this.#layout;
    for (const source of sources) {
      const runs = [...this.runs].filter((run) => run.source === source);
      for (const [run, lag] of laggards(source, runs, now)) this.#replace(run, lag, now);
    }
    const fastest = fastestSpeed(sources);
    for (const run of this.runs) {
      if (run.source.ranges.level === 'proven' && isOutclassed(run, fastest))
        this.#ledger.shortenToPiece(run, run.position + 1);
    }
  }

  #replace(run: Run, lag: Lag, now: number): void {
    const remedy = run.state !== 'over' && remedyFor(run, lag, now);
    if (!remedy) return;
    run.source.pace.gaveUpOn(run, lag);
    if (remedy === 'stop') this.#stop(run, lag);
    else this.#orders.push({ kind: 'start', run: this.#ledger.challenge(run, now) });
  }

  #stop(run: Run, reason: (Order & { kind: 'stop' })['reason']): void {
    this.#orders.push({ kind: 'stop', run, reason });
    this.end(run);
  }

  #timeLeft(): number {
    return this.missing / this.#meter.speed;
  }
}
