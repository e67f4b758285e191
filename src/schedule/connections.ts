import type { Estimate } from './link.js';
import { isUntroubled, widthFor } from './width.js';

// Times are in milliseconds, and speeds in bytes a millisecond.

/** Of what an old connection carried, each new one must add so much for a step to be of use, and to have paid in full. */
const GAIN = { useful: 0.3, full: 0.7 };
/** How long a limit that was found is believed. It doubles each time that it is found again. */
const FIRST_TRUST = 4000;
const NO_LIMIT = { speed: Infinity, until: 0 };
/** While the process stalls, so do the connections. */
const LONGEST_TICK = 15;
/** A step is judged once half of its requests have been answered, or have had so long. */
const LONGEST_ANSWER = 3000;

/** What the connections are doing. */
export interface Load {
  missing: number;
  /** Those that are delivering, and those that wait for an answer. */
  open: number;
  asked: number;
  /** The disk, the reader, a rate limit or the processor sets the pace, so more cannot help. */
  isRestrained: boolean;
}

/** More connections, and the link before them. */
interface Step {
  at: number;
  answeredAt: number;
  from: number;
  speed: number;
  capacity: number;
  /** Whether a gap was seen on a calm link. */
  isCertain?: boolean;
  hasHadFirstLook?: boolean;
}

/** Follows the rule in `width.ts` one step at a time, and remembers what came of each. */
export class Connections {
  target = 1;
  /** The part of the link that was unused when the target last rose. */
  gap = 1;
  readonly #ceiling: number;
  #step: Step | undefined;
  #wanted = { time: 0, at: Infinity };
  #fullAt = -Infinity;
  #isFirst = true;
  #hasPaid = false;
  #limit = NO_LIMIT;
  #trust = FIRST_TRUST;

  constructor(ceiling: number) {
    this.#ceiling = ceiling;
  }

  /** Whether the last new connections are only to see if the link has room, and have yet to show it. */
  get isOnTrial(): boolean {
    return this.gap === 0 && this.#step !== undefined;
  }

  /** Adds connections on other grounds than a measure, so what was learnt no longer holds. */
  add(count: number, now: number): void {
    this.#take({ from: this.target, speed: 0, capacity: 0 }, this.target + count, 1, now);
    this.#limit = NO_LIMIT;
  }

  observe(now: number, link: Estimate, { missing, open, asked, isRestrained }: Load): void {
    if (link.isFull) [this.#fullAt, this.#hasPaid] = [now, false];
    if (link.steadySpeed > 1.25 * this.#limit.speed) {
      // The link has widened, and any connections that were to be let go are of use after all.
      this.#limit = NO_LIMIT;
      this.target = Math.max(this.target, open);
    }
    if (this.#step && this.#isDue(this.#step, link, asked, now)) this.#judge(this.#step, link, open, now);

    const limit = now < this.#limit.until ? this.#limit.speed : Infinity;
    const wasFull = now - this.#fullAt < this.#trust || open > this.target;
    const situation = { link, missing, open, limit, wasFull, hasPaid: this.#hasPaid, isFirst: this.#isFirst };
    const width = isRestrained ? undefined : widthFor(situation);
    const wantedFor = this.#noteWish(width !== undefined && link.steadySpeed > 0, now, link.window);
    if (!width || this.#step || asked > open / 2) return;
    // Silence may be an outage, but on an untroubled link it is first taken for a sender that waits between bursts.
    if (link.isSilent && !(this.#isFirst && isUntroubled(link))) return;
    // A connection stalls while it mends a loss, and for longest after it has overfilled the link.
    if (wantedFor < link.window * (width.gap === 0 || (link.isLossy && wasFull) ? 1.5 : 0.5)) return;
    const isCertain = link.isCalm && link.speed < 0.9 * link.capacity;
    this.#take({ from: open, speed: link.shownSpeed, capacity: link.capacity, isCertain }, width.count, width.gap, now);
  }

  /** Returns for how long the rule has lately asked for more. A moment in which it has not counts double against that. */
  #noteWish(isWanted: boolean, now: number, window: number): number {
    const elapsed = Math.max(0, Math.min(now - this.#wanted.at, LONGEST_TICK));
    const time = Math.max(0, Math.min(this.#wanted.time + (isWanted ? elapsed : -2 * elapsed), 2 * window));
    this.#wanted = { time, at: now };
    return time;
  }

  #take(step: Omit<Step, 'at' | 'answeredAt'>, count: number, gap: number, now: number): void {
    if (Math.min(count, this.#ceiling) <= this.target) return;
    this.#step = { ...step, at: now, answeredAt: now };
    this.#isFirst = false;
    this.target = Math.min(count, this.#ceiling);
    this.gap = gap;
  }

  /** A step that shows no gain at the first look gets as long again, since some senders are slow to start. */
  #isDue(step: Step, { roundTrip, queue, window }: Estimate, asked: number, now: number): boolean {
    if (asked > (this.target - step.from) / 2 && now - step.at < LONGEST_ANSWER) step.answeredAt = now;
    const [trip, looks] = [roundTrip + queue, step.hasHadFirstLook ? 2 : 1];
    return (
      now - step.at >= looks * Math.max(5 * trip + 100, 2.5 * window) &&
      now - step.answeredAt >= looks * Math.max(2 * trip, 1.5 * window)
    );
  }

  #judge(step: Step, link: Estimate, open: number, now: number): void {
    const speed = link.shownSpeed;
    const gain = speed / step.speed;
    const eachAdded = (growth: number): number => (growth - 1) / (open / step.from - 1);
    const added = open > step.from && step.speed > 0 ? eachAdded(gain) : GAIN.useful;
    if (added < GAIN.useful && !step.hasHadFirstLook) {
      step.hasHadFirstLook = true;
      return;
    }
    this.#step = undefined;
    // If the capacity that shows has grown with the speed, it is the sender's pace, and the link's is still unknown.
    const isPaced = link.capacity < 1.4 * speed && eachAdded(link.capacity / step.capacity) > 0.5;
    this.#hasPaid = added >= GAIN.full && isPaced && !link.isFull;
    // A speed that has fallen says nothing of a limit.
    if (added >= GAIN.useful || (gain < 0.7 && !link.isFull)) return;
    this.#limit = { speed, until: now + this.#trust };
    this.#trust *= 2;
    // A gap on a calm link is no mirage, though the speed may swing by more than a step adds.
    if (gain < 1.15 && !step.isCertain) this.target = step.from;
  }
}
