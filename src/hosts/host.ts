import type { RangefetchError } from '../errors.js';
import { Allowance } from './allowance.js';
import { backoffDelay, isOverload, retriesFor, type Streak } from './retries.js';

/** Longer than the time between two attempts of a download that is waiting its turn. */
const HUNGER = 120;
/** After so many downloads in a row could not reach a host, it counts as down. */
const LOST_DOWNLOADS = 3;

export interface Retry {
  /** Milliseconds to wait first. */
  delay: number;
  /** How many retries there will be at most. */
  most: number;
}

/** The policy for one host, over all files: how many requests at once, how long to wait, and when to give up. */
export class Host {
  /** Called in order, one for each request that leaves. */
  readonly waiting = new Set<() => void>();
  #users = 0;
  #inFlight = 0;
  #hasAnswered = false;
  #lostDownloads = 0;
  #closedUntil = 0;
  #hungryUntil = 0;
  readonly #ceiling: number;
  readonly #allowance = new Allowance();

  constructor(ceiling: number) {
    this.#ceiling = ceiling;
  }

  get hasAnswered(): boolean {
    return this.#hasAnswered;
  }

  /** Whether the next files from it are worth only one attempt each. */
  get isDown(): boolean {
    return this.#lostDownloads >= LOST_DOWNLOADS;
  }

  /** Whether forgetting the host would lose nothing that matters. */
  isIdle(now: number): boolean {
    return this.#users === 0 && now >= this.#closedUntil && !this.isDown;
  }

  /** A download begins to use the host, or to wait for it. */
  join(): void {
    this.#users++;
  }

  /** A download is over. With `couldNotReach`, it failed for want of a connection. */
  part(couldNotReach = false): void {
    this.#users--;
    if (couldNotReach) this.#lostDownloads++;
  }

  /** Whether a download that has `held` requests here may start another. Beyond its share it yields to others. */
  admits(held: number, now: number): boolean {
    if (now < this.#closedUntil) return false;
    const share = Math.min(this.#ceiling, this.#allowance.limit) / Math.max(1, this.#users);
    const belowShare = held === 0 || held + 1 <= share;
    if (this.#inFlight < this.#ceiling && this.#allowance.admits(this.#inFlight, now)) {
      return belowShare || now >= this.#hungryUntil;
    }
    if (belowShare && this.#users > 1) this.#hungryUntil = now + HUNGER;
    return false;
  }

  /** Whether a download is being kept from its share. */
  isWanted(now: number): boolean {
    return this.waiting.size > 0 || now < this.#hungryUntil;
  }

  /** A request starts. */
  enter(): void {
    this.#inFlight++;
  }

  /** A request is over. */
  leave(): void {
    this.#inFlight--;
    const [wake] = this.waiting;
    wake?.();
  }

  /** The head of a response has come, whatever it says. */
  answered(): void {
    this.#hasAnswered = true;
    this.#lostDownloads = 0;
  }

  /** The host has asked to be left alone. */
  closeUntil(time: number): void {
    this.#closedUntil = Math.max(this.#closedUntil, time);
  }

  /** A request that has left has failed. Returns whether the host was saying "too many", which is then kept to. */
  failed(error: RangefetchError, now: number): boolean {
    if (!isOverload(error)) return false;
    if (this.#inFlight > 0) this.#allowance.refusedBeside(this.#inFlight, now);
    return true;
  }

  /** When to ask again after a failure, or undefined to give up. */
  retryAfter(error: RangefetchError, streak: Streak, now: number): Retry | undefined {
    const most = retriesFor(error, streak, this.#hasAnswered);
    if (streak.failures >= most) return undefined;
    return { delay: Math.max(this.#closedUntil - now, backoffDelay(streak.failures + 1)), most };
  }
}
