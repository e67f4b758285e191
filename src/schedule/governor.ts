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

/** As many as a browser opens, so any server expects it. */
const FIRST_STEP = 6;
const FIRST_LOOK = 20;
const QUICK_WINDOW = 60;
const CAREFUL_WINDOW = 700;
const BYTES_PER_CONNECTION = 128 * KiB;
const LONGEST_PAUSE = 30_000;

/**
 * Finds how many connections fill the link, by trial: change the number, measure, and keep the change if it paid.
 * It climbs in big quick steps while they pay, then tries a smaller step up or down ever more rarely.
 */
export class Governor {
  #target = 1;
  #climbing = true;
  #trial: { from: number; speed: number; since: number; settled: boolean } | undefined;
  #window: { since: number; received: number } | undefined;
  #pause = 0;
  #nextTrialAt = 0;
  #tryFewer = false;
  readonly #ceiling: number;

  constructor(ceiling: number) {
    this.#ceiling = ceiling;
  }

  get target(): number {
    return this.#target;
  }

  /** A source has joined, so what was learned about the link no longer holds. */
  widen(): void {
    this.#target = Math.min(this.#ceiling, this.#target + FIRST_STEP);
    this.#climbing = true;
    this.#trial = undefined;
    this.#window = undefined;
    this.#pause = 0;
    this.#nextTrialAt = 0;
  }

  observe(reading: Reading): void {
    const { now, received } = reading;
    if (!this.#window || reading.restrained || !this.#hasSettled(reading)) {
      this.#window = { since: now, received };
      return;
    }
    const elapsed = now - this.#window.since;
    const bytes = received - this.#window.received;
    if (!this.#isEnough(elapsed, bytes, reading)) return;
    this.#window = { since: now, received };
    const next = this.#trial ? this.#judge(this.#trial, bytes / elapsed, now) : this.#propose(now);
    this.#trial = undefined;
    if (next !== undefined) this.#try(next, bytes / elapsed, reading);
  }

  /** Whether the connections under trial have had their chance to start, or to finish. */
  #hasSettled({ now, flowing, asked, setupTime }: Reading): boolean {
    const trial = this.#trial;
    if (!trial) return flowing > 0;
    if (trial.settled) return true;
    const started = flowing >= 0.8 * this.#target || now - trial.since > 2 * setupTime + QUICK_WINDOW;
    trial.settled = started && flowing + asked <= this.#target;
    return false;
  }

  #isEnough(elapsed: number, bytes: number, { roundTrip }: Reading): boolean {
    if (this.#target === 1 && !this.#trial) return elapsed >= FIRST_LOOK;
    const shortest = this.#climbing ? Math.max(QUICK_WINDOW, roundTrip / 2) : Math.max(CAREFUL_WINDOW, 6 * roundTrip);
    return elapsed >= shortest && (bytes >= this.#target * BYTES_PER_CONNECTION || elapsed >= 10 * shortest);
  }

  #propose(now: number): number | undefined {
    if (now < this.#nextTrialAt) return undefined;
    if (this.#climbing) return Math.max(FIRST_STEP, 2 * this.#target);
    const fewer = this.#target > 2 && (this.#tryFewer || this.#target === this.#ceiling) && this.#pause > 2000;
    this.#tryFewer = !fewer;
    return fewer ? Math.floor(0.7 * this.#target) : this.#target + Math.max(2, Math.ceil(this.#target / 2));
  }

  /** Keeps or undoes the change under trial, and returns the next number to try at once, if any. */
  #judge(trial: { from: number; speed: number }, speed: number, now: number): number | undefined {
    const gain = speed / trial.speed;
    const scale = this.#target / trial.from;
    if (scale < 1) {
      if (gain < 0.97) this.#target = trial.from;
    } else if (gain >= 1 + (scale - 1) / 2) {
      this.#climbing = true;
      return 3 * this.#target;
    } else if (gain >= Math.min(1.25, 1 + (scale - 1) / 4)) {
      // The link filled somewhere within the step, unless a noisy start hid more room.
      if (trial.from === 1) return 2 * this.#target;
      this.#target = Math.min(this.#target, Math.ceil(1.5 * gain * trial.from));
    } else {
      // Spare connections keep the link busy while others are between requests.
      this.#target = this.#climbing ? Math.min(this.#target, Math.ceil(1.3 * trial.from)) : trial.from;
    }
    this.#rest(now);
    return undefined;
  }

  #try(wanted: number, speed: number, { now, timeLeft, setupTime }: Reading): void {
    const count = Math.min(wanted, this.#ceiling);
    if (count === this.#target) {
      this.#rest(now);
    } else if (timeLeft > 1.5 * setupTime + QUICK_WINDOW) {
      this.#trial = { from: this.#target, speed, since: now, settled: false };
      this.#target = count;
    }
  }

  #rest(now: number): void {
    this.#pause = this.#climbing ? CAREFUL_WINDOW : Math.min(2 * this.#pause, LONGEST_PAUSE);
    this.#nextTrialAt = now + this.#pause;
    this.#climbing = false;
  }
}
