import type { RangefetchError } from '../api/errors.js';
import { Allowance } from './allowance.js';
import { Denials, isDenial } from './denials.js';
import { Ration } from './ration.js';
import { type Budget, backoffDelay, budgetFor, isOverload, type Streak } from './retries.js';

/** Longer than the time between two attempts of a download that is waiting its turn. */
const HUNGER = 120;
/** After so many downloads in a row could not reach a host, it counts as down. */
const LOST_DOWNLOADS = 3;
/** Retries of a denied file beside others: at first, once denials have been seen to heal, and during a ban. */
const DENIAL_RETRIES = { unknown: 1, healing: 5, ban: 6 };
const GATEWAY_FAILURES = new Set([502, 503, 504]);

export interface Retry {
  /** Milliseconds to wait first. */
  delay: number;
  budget: Budget;
}

/** The requests that are under way at all hosts together. */
export interface Traffic {
  inFlight: number;
  /** With so many, no download gets a further one. */
  most(): number;
}

/** The policy for one host, over all files: how many requests at once, how long to wait, and when to give up. */
export class Host {
  /** Called in order, one for each request that leaves. */
  readonly waiting = new Set<() => void>();
  readonly denials = new Denials();
  readonly ration = new Ration();
  #users = 0;
  #inFlight = 0;
  /** How many of those have no answer yet. */
  #unanswered = 0;
  #mostServed = 0;
  #servedAt = -Infinity;
  #hasAnswered = false;
  #lostDownloads = 0;
  #closedUntil = 0;
  #quota: { until: number; refusal: RangefetchError } | undefined;
  #hungryUntil = 0;
  readonly #ceiling: number;
  readonly #traffic: Traffic;
  readonly #allowance = new Allowance();

  constructor(ceiling: number, traffic: Traffic = { inFlight: 0, most: () => Infinity }) {
    this.#traffic = traffic;
    this.#ceiling = ceiling;
  }

  get hasAnswered(): boolean {
    return this.#hasAnswered;
  }

  get isShared(): boolean {
    return this.#users > 1;
  }

  /** How many requests are worth having ready: one more than it has shown that it accepts, to try for more with. */
  get limit(): number {
    return Math.min(this.#ceiling, this.#allowance.limit + 1);
  }

  get countsRequests(): boolean {
    return this.#allowance.countsRequests;
  }

  /** Whether the next files from it are worth only one attempt each. */
  get isDown(): boolean {
    return this.#lostDownloads >= LOST_DOWNLOADS;
  }

  /** Whether forgetting the host would lose nothing that matters. */
  isIdle(now: number): boolean {
    return this.#users === 0 && now >= this.#closedUntil && !this.isDown && !this.denials.isProbing;
  }

  /** A download begins to use the host, or to wait for it. */
  join(now: number): void {
    if (this.#users++ === 0) this.denials.forgetIfOld(now);
  }

  /** A download is over. With `couldNotReach`, it failed for want of a connection. */
  part(couldNotReach = false): void {
    this.#users--;
    if (couldNotReach) this.#lostDownloads++;
  }

  /** Whether a download that has `held` requests here may start another. Beyond its share it yields to others. */
  admits(held: number, now: number): boolean {
    if (now < this.#closedUntil || !this.denials.admits(now) || !this.ration.admits(this.#unanswered, now))
      return false;
    if (held > 0 && this.#traffic.inFlight >= this.#traffic.most()) return false;
    const share = Math.min(this.#ceiling, this.#allowance.limit) / Math.max(1, this.#users);
    const belowShare = held === 0 || held + 1 <= share;
    if (this.#inFlight < this.#ceiling && this.#allowance.admits(this.#inFlight, now)) {
      return belowShare || now >= this.#hungryUntil;
    }
    if (belowShare && this.isShared) this.#hungryUntil = now + HUNGER;
    return false;
  }

  /** Whether a download is being kept from its share. */
  isWanted(now: number): boolean {
    return this.waiting.size > 0 || now < this.#hungryUntil;
  }

  /** A request starts. */
  enter(): void {
    this.#inFlight++;
    this.#traffic.inFlight++;
  }

  /** A request is over. */
  leave(): void {
    this.#inFlight--;
    this.#traffic.inFlight--;
    const [wake] = this.waiting;
    wake?.();
  }

  /** Until the returned function is called, a request counts as not yet served. */
  awaitAnswer(): () => void {
    this.#unanswered++;
    return () => this.#unanswered--;
  }

  /** The head of a response has come, whatever it says. */
  answered(): void {
    this.#hasAnswered = true;
    this.#lostDownloads = 0;
  }

  /** A response holds bytes of a file. */
  served(wasDenied: boolean, now: number): void {
    this.#mostServed = Math.max(this.#mostServed, this.#inFlight - this.#unanswered);
    this.#servedAt = now;
    this.denials.served(wasDenied);
  }

  /** The host has asked to be left alone. With `refusal`, for so long that files fail with it rather than wait. */
  closeUntil(time: number, refusal?: RangefetchError): void {
    if (refusal) this.#quota = { until: time, refusal };
    else this.#closedUntil = Math.max(this.#closedUntil, time);
  }

  /** What to fail a file with, unasked, when there is no point in waiting for a turn. */
  standingRefusal(now: number): RangefetchError | undefined {
    return this.#quota && now < this.#quota.until ? this.#quota.refusal : this.denials.verdict(now);
  }

  /** A request that has left has failed. Returns whether the host was saying "too many", which is then kept to. */
  failed(error: RangefetchError, now: number): boolean {
    // Some hosts say it with 403. That is sure enough beyond the most that they have ever served at once.
    const mayMeanIt = error.status === 403 && isDenial(error) && this.isShared;
    const isTooMany = isOverload(error) || (mayMeanIt && this.#inFlight >= Math.max(1, this.#mostServed));
    if (this.#inFlight > 0 && (isTooMany || (mayMeanIt && this.denials.hasHealed)))
      this.#allowance.refusedBeside(this.#inFlight, now, this.#mostServed);
    return isTooMany;
  }

  /** When to ask again after a failure, or undefined to give up. */
  retryAfter(error: RangefetchError, streak: Streak, now: number): Retry | undefined {
    const isDenied = isDenial(error) && !streak.hasWorked;
    const isOutage = streak.isOutage || this.#isOut(error, streak, now);
    const budget = isDenied
      ? { retries: Math.min(streak.retries ?? Infinity, this.#retriesOfDenial(error)) }
      : budgetFor(error, { ...streak, isOutage }, this.#hasAnswered, now);
    if ('until' in budget ? now >= budget.until : streak.failures >= budget.retries) return undefined;
    return { delay: Math.max(this.#closedUntil - now, backoffDelay(streak.failures + 1)), budget };
  }

  /** Whether a host that has served other files has stopped doing so. Some were still under way when the streak began. */
  #isOut({ code, status = 0 }: RangefetchError, { since }: Streak, now: number): boolean {
    const isGeneral = code === 'NETWORK' || (GATEWAY_FAILURES.has(status) && this.isShared);
    return isGeneral && this.#mostServed > 0 && this.#servedAt <= (since + now) / 2;
  }

  #retriesOfDenial({ status }: RangefetchError): number {
    if (this.denials.isProbing) return this.denials.isBan ? DENIAL_RETRIES.ban : 0;
    if (!this.isShared || (status === 401 && this.#mostServed === 0)) return 0;
    return this.denials.hasHealed ? DENIAL_RETRIES.healing : DENIAL_RETRIES.unknown;
  }
}
