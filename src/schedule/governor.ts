import { KiB } from '../units.js';

/** What the transfer looks like at one moment. Times are in milliseconds. */
export interface Reading {
  now: number;
  /** Bytes so far. */
  received: number;
  /** Runs that have been answered, and runs that have not yet. */
  flowing: number;
  asked: number;
  /** Something other than the network sets the pace, so speeds say nothing about the link. */
  restrained: boolean;
  roundTrip: number;
  setupTime: number;
  timeLeft: number;
}

/** What a number of connections achieved. `flowing` is how many of them were not between requests, on average. */
interface Result {
  count: number;
  flowing: number;
  speed: number;
}

/** As many as a browser opens, so any server expects it. */
const FIRST_STEP = 6;
const FIRST_LOOK = 15;
/** A brief look at a slow link may fall between two bursts, and anything would then seem a gain. */
const JUST_MISSED = 8 * KiB;
/** Bytes a millisecond. Below this, the first look saw a burst or two at most, and is no measure of one connection. */
const TRICKLE = 600;
/** Above this, the disk or the reader is likely to be the limit, and is given time to show it. */
const FLOOD = 120_000;
const QUICK_WINDOW = 55;
const CAREFUL_WINDOW = 700;
const BYTES_PER_CONNECTION = 96 * KiB;
const LONGEST_PAUSE = 30_000;
/** Spare connections keep the link busy while others are between requests, or lag. */
const SPARE = 1.5;

/**
 * Finds how many connections fill the link, by trial: change the number, measure, and keep the change if it paid.
 * It climbs in big quick steps while they pay, then tries a smaller step up or down ever more rarely.
 */
export class Governor {
  #target = 1;
  #isClimbing = true;
  /** The result to beat, while a change is on trial. */
  #baseline: Result | undefined;
  /** When the target changed, until the connections have followed it. */
  #changedAt: number | undefined;
  #window = { since: Infinity, received: 0, flowing: 0, readings: 0 };
  #pause = 0;
  #nextTrialAt = 0;
  #triesFewerNext = false;
  readonly #ceiling: number;

  constructor(ceiling: number) {
    this.#ceiling = ceiling;
  }

  get target(): number {
    return this.#target;
  }

  /** A source has joined, so what was learned about the link no longer holds. */
  widen(now: number): void {
    this.#change(Math.min(this.#ceiling, this.#target + FIRST_STEP), now);
    this.#isClimbing = true;
    this.#baseline = undefined;
    this.#nextTrialAt = 0;
  }

  observe(reading: Reading): void {
    const result = this.#measure(reading);
    if (!result) return;
    const baseline = this.#baseline;
    this.#baseline = undefined;
    const next = baseline ? this.#judge(baseline, result, reading.now) : this.#propose(reading.now);
    if (next === undefined) return;

    const count = Math.min(next, this.#ceiling);
    if (count === this.#target) {
      this.#settleAt(count, reading.now);
    } else if (reading.timeLeft > 1.5 * reading.setupTime + QUICK_WINDOW) {
      this.#baseline = result;
      this.#change(count, reading.now);
    }
  }

  /** Returns a result whenever the present number of connections has been watched undisturbed for long enough. */
  #measure(reading: Reading): Result | undefined {
    const { now, received, flowing, roundTrip } = reading;
    const window = this.#window;
    if (window.since === Infinity || reading.restrained || !this.#hasFollowed(reading)) {
      this.#window = { since: now, received, flowing: 0, readings: 0 };
      return undefined;
    }
    window.flowing += flowing;
    window.readings++;

    const elapsed = now - window.since;
    const bytes = received - window.received;
    const usual = this.#isClimbing ? Math.max(QUICK_WINDOW, roundTrip / 2) : Math.max(CAREFUL_WINDOW, 6 * roundTrip);
    const isFirstLook = this.#target === 1 && this.#isClimbing;
    if (isFirstLook && bytes > FLOOD * elapsed && elapsed < CAREFUL_WINDOW) return undefined;
    const [shortest, longest] = isFirstLook ? [FIRST_LOOK, QUICK_WINDOW] : [usual, 10 * usual];
    // On a slow link the wait is for enough bytes to even out their bursts, but not for ever.
    if (elapsed < shortest || (bytes < this.#target * BYTES_PER_CONNECTION && elapsed < longest)) return undefined;
    this.#window = { since: now, received, flowing: 0, readings: 0 };
    const speed = (bytes + (isFirstLook ? JUST_MISSED : 0)) / elapsed;
    return { count: this.#target, flowing: Math.max(0.5, window.flowing / window.readings), speed };
  }

  /** Whether new connections have had their chance to start, and surplus ones to finish, before this reading. */
  #hasFollowed({ now, flowing, asked, setupTime }: Reading): boolean {
    if (this.#changedAt === undefined) return true;
    const haveStarted = flowing >= 0.8 * this.#target || now - this.#changedAt > 1.5 * setupTime + QUICK_WINDOW;
    if (haveStarted && flowing + asked <= this.#target) this.#changedAt = undefined;
    return false;
  }

  #propose(now: number): number | undefined {
    if (now < this.#nextTrialAt) return undefined;
    if (this.#isClimbing) return Math.max(FIRST_STEP, 2 * this.#target);
    const triesFewer =
      this.#target > 2 && this.#pause > 2000 && (this.#triesFewerNext || this.#target === this.#ceiling);
    this.#triesFewerNext = !triesFewer;
    return triesFewer ? Math.floor(0.7 * this.#target) : this.#target + Math.max(2, Math.ceil(this.#target / 2));
  }

  /** Keeps or undoes the change on trial, and returns the next number to try at once, if any. */
  #judge(before: Result, after: Result, now: number): number | undefined {
    const gain = after.speed / before.speed;
    const added = Math.max(0.2, after.flowing / before.flowing - 1);
    if (after.count < before.count) {
      this.#settleAt(gain < 0.99 ? before.count : after.count, now);
    } else if (gain - 1 >= 0.7 * added) {
      this.#isClimbing = true;
      return 3 * after.count;
    } else if (before.count === 1 && gain > 1.7) {
      // The first look is brief, and may have flattered one connection.
      return 2 * after.count;
    } else if (before.count === 1 && after.speed < TRICKLE) {
      this.#settleAt(after.count, now);
    } else if (gain - 1 >= Math.min(0.25, 0.1 * added)) {
      // The link filled within the step.
      this.#settleAt(Math.min(after.count, Math.ceil(SPARE * gain * before.count)), now);
    } else {
      this.#settleAt(this.#isClimbing ? Math.min(after.count, Math.ceil(SPARE * before.count)) : before.count, now);
    }
    return undefined;
  }

  #settleAt(count: number, now: number): void {
    this.#change(count, now);
    this.#pause = this.#isClimbing ? CAREFUL_WINDOW : Math.min(2 * this.#pause, LONGEST_PAUSE);
    this.#nextTrialAt = now + this.#pause;
    this.#isClimbing = false;
  }

  #change(count: number, now: number): void {
    if (count !== this.#target) this.#changedAt = now;
    this.#target = count;
  }
}
