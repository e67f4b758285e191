import { MiB } from '../text/units.js';
import { bestMirror } from './best-mirror.js';
import { findHostBlocker, findWindowBlocker } from './blockers.js';
import { Connections } from './connections.js';
import { firstGuess } from './first-guess.js';
import type { Interval } from './intervals.js';
import { type Lag, lagOf, type Others, remedyFor } from './laggards.js';
import { Ledger } from './ledger.js';
import { type Estimate, Link } from './link.js';
import { Lookout } from './lookout.js';
import type { Mirror } from './mirror.js';
import type { Run } from './run.js';
import { type Layout, Shares } from './shares.js';

/** How often `tick` should be called, in milliseconds. */
export const TICK = 10;
/** In pieces. More connections than a window has room for would spend their time asking. */
const SHORTEST_RUN = 4;
/** For a mirror that joins in. Half of them may be at a bad one until both have been measured. */
const FOR_A_MIRROR = 8;
const WORTH_A_MIRROR = 4 * MiB;
/** Milliseconds for which new connections wait, in case a mirror that is being checked is the better place for them. */
const WAIT_FOR_MIRRORS = 500;
/** Of what a run has left: so much of what it has delivered may be read again, to keep a quicker connection. */
const READ_TWICE = 0.2;

type Reason = Lag | 'overtaken' | 'beaten' | 'not needed' | 'in the way';

export type Order =
  | { kind: 'start'; run: Run }
  | { kind: 'stop'; run: Run; reason: Reason }
  | { kind: 'check'; mirror: Mirror }
  | { kind: 'prepare'; count: number; lifetime: number };

interface Task extends Layout {
  missing: Iterable<Interval>;
  /** The most runs at once. */
  ceiling: number;
}

/** Decides which bytes to ask which mirror for, and when to give up on a request. It is told the time. */
export class Scheduler {
  readonly #layout: Task;
  readonly #ledger: Ledger;
  readonly #lookout = new Lookout();
  readonly #link: Link;
  readonly #connections: Connections;
  readonly #shares: Shares;
  #orders: Order[] = [];
  #tickedAt: number;
  #progressAt: number;
  readonly #beganAt: number;
  #wasHeld = false;
  #hasGuessed = false;
  /** How many runs the mirrors had room for, when that was fewer than wanted. */
  #reachable = Infinity;
  #plannedFor = 1;

  constructor(layout: Task, now: number) {
    this.#layout = layout;
    this.#link = new Link(now);
    this.#ledger = new Ledger(layout.missing, layout.pieceSize);
    this.#connections = new Connections(
      Math.min(layout.ceiling, Math.ceil(layout.window / layout.pieceSize / SHORTEST_RUN)),
    );
    this.#shares = new Shares(layout, this.#ledger, this.#link, now);
    this.#beganAt = this.#progressAt = this.#tickedAt = now;
  }

  get missing(): number {
    return this.#ledger.missing;
  }

  get runs(): ReadonlySet<Run> {
    return this.#ledger.runs;
  }

  /** Whether any response is being read. */
  get isFlowing(): boolean {
    return this.#layout.mirrors.some(({ pace }) => pace.isFlowing);
  }

  /** Milliseconds since the last new byte, as of the last tick. */
  get silence(): number {
    return this.#tickedAt - this.#progressAt;
  }

  get target(): number {
    return this.#connections.target;
  }

  get link(): Estimate {
    return this.#link.estimate;
  }

  /** Makes a run for a request that is already under way. */
  adopt(mirror: Mirror, now: number): Run {
    return this.#ledger.claim(mirror, 0, now);
  }

  /** A mirror that has been shown to serve this file joins in. */
  admit(mirror: Mirror): void {
    mirror.apply('admit');
    if (mirror.pace.setupTime === 0) this.#connections.add(FOR_A_MIRROR, this.#tickedAt);
  }

  /** Lets time pass: measures, adjusts the number of connections, and races the runs that lag. */
  tick(now: number, isProcessorBusy = false, isCrowded = false): void {
    const { mirrors } = this.#layout;
    const runs = [...this.runs];
    // If the process was stalled, bytes are waiting unread, and no connection is to blame.
    const elapsed = Math.min(now - this.#tickedAt, 6 * TICK);
    this.#tickedAt = now;
    for (const run of runs) run.pass(elapsed);
    for (const { pace } of mirrors) pace.pass(elapsed);
    const answerTime = Math.max(0, ...mirrors.map(({ pace }) => pace.roundTrip));
    this.#link.observe(this.#lookout.look(runs, now, answerTime));
    const others: Others = {
      speed: Math.max(...mirrors.map(({ pace }) => pace.speed)),
      areArriving: runs.some((run) => run.hasHeard && run.silence < run.mirror.pace.allowedSilence),
      total: this.link.speed,
      steadyTotal: this.link.steadySpeed,
      count: runs.filter((run) => run.state === 'flowing' && !run.held).length || 1,
    };
    this.#raceLaggards(runs, others, now);

    const isAwaitingMirror =
      now - this.#beganAt < WAIT_FOR_MIRRORS && mirrors.some(({ state }) => state === 'checking');
    const count = (state: Run['state']): number => runs.filter((run) => run.state === state && !run.rival).length;
    const isRestrained =
      isCrowded || isProcessorBusy || isAwaitingMirror || this.#wasHeld || runs.some((run) => run.held);
    if (!isRestrained && !this.#hasGuessed && answerTime > 0) this.#guess(answerTime, now);
    const load = { missing: this.missing, open: Math.max(count('flowing'), 1), asked: count('asked'), isRestrained };
    this.#connections.observe(now, this.link, load);
    this.#wasHeld = false;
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
  answered(run: Run, reach: number, latency: number, sweeps = false): void {
    run.state = 'flowing';
    run.reach = reach;
    run.latency = latency;
    run.sweeps = sweeps;
    if (run.rival) return;
    this.#ledger.shortenToPiece(run, reach);
    if (run.left === 0) this.#refill(run);
  }

  /** A run that races another has read up to `offset`. It takes over if that is further than its rival has come. */
  caughtUp(run: Run, offset: number): boolean {
    if (run.rival && offset > run.rival.position) this.#stop(run.rival, 'beaten');
    return !run.rival;
  }

  /** `offered` bytes have arrived at the run's position. Returns how many of them it owns, and moves past those. */
  advance(run: Run, offered: number): number {
    const taken = Math.min(offered, run.left);
    run.position += taken;
    run.received += taken;
    if (taken > 0) run.mirror.progressed();
    this.#progressAt = this.#tickedAt;
    if (run.left === 0 && run.state === 'flowing') this.#refill(run);
    return taken;
  }

  /** The run is to fill every gap that its response passes, and its mirror is to get no other. */
  keepTo(run: Run): void {
    run.sweeps = true;
    run.mirror.ranges.giveUp();
  }

  hold(run: Run, held: boolean): void {
    run.hold(held);
    this.#wasHeld = true;
  }

  /** The request is over, for whatever reason. What it did not deliver goes to the run that raced it, or is free again. */
  end(run: Run): void {
    if (run.state === 'over') return;
    const { left } = run;
    if (left === 0 && run.received > 0) run.mirror.pace.succeeded();
    this.#lookout.ended(run);
    this.#ledger.close(run);
    const challenger = this.#challengerOf(run);
    if (!challenger) return;
    challenger.rival = undefined;
    challenger.position = challenger.end = run.position;
    this.#ledger.grow(challenger, left);
    if (challenger.left === 0) this.#stop(challenger, 'not needed');
  }

  /** The file, of unknown length so far, ends at `size`. */
  endAt(size: number): void {
    this.#ledger.endAt(size);
  }

  #guess(answerTime: number, now: number): void {
    this.#hasGuessed = true;
    const { mirrors, ceiling } = this.#layout;
    if (this.missing === Infinity || !mirrors.some(({ ranges }) => ranges.canResume)) return;
    const { count, spares } = firstGuess(answerTime, this.missing);
    if (count > this.target) this.#connections.add(count - this.target, now);
    const lifetime = 1000 + 16 * answerTime;
    if (spares > 0) this.#orders.push({ kind: 'prepare', count: Math.min(1 + spares, ceiling), lifetime });
  }

  #clearTheWay(now: number, horizon: number): void {
    const runs = [...this.runs];
    const gap = this.#ledger.firstFree?.start ?? Infinity;
    const run = findWindowBlocker(runs, gap, horizon, this.#layout.pieceSize) ?? findHostBlocker(runs, now);
    if (run) this.#stop(run, 'in the way');
  }

  #startRuns(now: number, horizon: number): void {
    const { mirrors, ceiling } = this.#layout;
    // A file of unknown length has one run, without an end, which the sink holds back as it goes.
    const isEndless = this.missing === Infinity;
    const wanted = isEndless ? 1 : this.target;
    const hasRisen = wanted > this.#plannedFor;
    const gap = hasRisen || this.#connections.isOnTrial ? this.#connections.gap : undefined;
    if (hasRisen) this.#shares.makeRoom(this.#count, this.#connections.gap);
    this.#plannedFor = wanted;
    for (let working = this.#working; this.missing > 0 && working < wanted && this.runs.size < ceiling; working++) {
      const mirror = bestMirror(mirrors, now);
      if (!mirror) this.#reachable = Math.max(1, working);
      const run =
        mirror &&
        (isEndless
          ? this.#ledger.claim(mirror, mirror.ranges.longest, now)
          : this.#shares.nextRun(mirror, this.#count, now, horizon, gap));
      if (!run) return;
      this.#start(run);
    }
    this.#reachable = Infinity;
  }

  #startChecks(now: number): void {
    const { mirrors } = this.#layout;
    // With no mirror ready, a run that has stalled could not be raced.
    const isStranded = this.runs.size === 0 || !mirrors.some(({ state }) => state === 'ready');
    const isHelpWanted =
      this.target > 1 || this.silence > WAIT_FOR_MIRRORS || this.missing > WORTH_A_MIRROR || isStranded;
    for (const mirror of isHelpWanted ? mirrors : []) {
      if (!mirror.wantsCheck(now)) continue;
      mirror.apply('check');
      this.#orders.push({ kind: 'check', mirror });
    }
  }

  /** Finds more for a run that has delivered all it owned, if its response has more. */
  #refill(run: Run): void {
    if (run.position >= run.reach) return;
    // A response that works is not given up for one that may never come, or that it would overtake.
    const next = [...this.runs].find((other) => !other.rival && other.start === run.end && other !== run);
    const wouldOvertake =
      next && next.end <= run.reach && (next.end - run.end) * next.speed < next.left * run.speed * 0.5;
    // What the overtaken response has on its way is lost, which only a link with room or a waiting reader makes up for.
    // A link has room, too, once a run ends that had most of it: the others take seconds to speed up.
    const isBarelyBegun = next && next.position - next.start < READ_TWICE * next.left;
    const leavesRoom = isBarelyBegun && run.speed > this.link.steadySpeed / 2;
    const pays = this.#layout.window < Infinity || leavesRoom || (this.#shares.hasSlack && (next?.left ?? 0) > MiB);
    const overtakes = next?.state === 'asked' || (wouldOvertake && pays && !next.held && run.mirror.ranges.canResume);
    if (next && overtakes) this.#stop(next, 'overtaken');
    if (run.sweeps || overtakes) this.#ledger.hop(run);
    this.#shares.grow(run, this.#count);
  }

  #raceLaggards(runs: Run[], others: Others, now: number): void {
    for (const run of runs) {
      const lag = run.state === 'over' ? undefined : lagOf(run, others, now);
      const challenger = this.#challengerOf(run);
      if (challenger?.isSettled && !lag) this.#stop(challenger, 'not needed');
      if (!lag || challenger || !this.#isWorthReplacing(run, others)) continue;
      const hasRoom = this.runs.size < this.#layout.ceiling;
      const remedy = remedyFor(run, bestMirror(this.#layout.mirrors, now), hasRoom, others, now);
      if (remedy) run.mirror.pace.replacing(run.patience, lag === 'unanswered');
      if (remedy === 'stop') this.#stop(run, lag);
      else if (remedy) this.#start(this.#ledger.challenge(run, remedy, now));
    }
  }

  #isWorthReplacing(run: Run, { areArriving }: Others): boolean {
    if (run.state === 'asked' || run.rival) return true;
    // In an outage one request at a time finds out when it ends.
    if (!areArriving) return this.#working === this.runs.size;
    // On a full link a starved run costs nothing until the end, unless it holds up a reader or much hashing.
    const holdsUpHash = this.#ledger.end - run.position > this.#shares.hashedLast / 2;
    return this.#shares.hasSlack || this.#layout.window < Infinity || holdsUpHash;
  }

  #start(run: Run | undefined): void {
    if (run) this.#orders.push({ kind: 'start', run });
  }

  #stop(run: Run, reason: Reason): void {
    this.#orders.push({ kind: 'stop', run, reason });
    this.end(run);
  }

  #challengerOf(run: Run): Run | undefined {
    for (const other of this.runs) if (other.rival === run) return other;
    return undefined;
  }

  /** Among how many runs the bytes are shared. */
  get #count(): number {
    return this.target === 1 ? 1 : Math.max(this.#working, Math.min(this.target, this.#reachable));
  }

  /** The runs that own bytes. */
  get #working(): number {
    let count = 0;
    for (const run of this.runs) if (!run.rival) count++;
    return count;
  }
}
