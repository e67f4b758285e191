import { Allowance } from './allowance.js';

/** Longer than the time between two attempts of a download that is waiting its turn. */
const HUNGER = 120;

/** Counts the requests to one host over all files, and says whether another may start. */
export class HostGate {
  /** Downloads that are using the host or waiting for it. */
  users = 0;
  /** Whether the host has ever sent a response. */
  answered = false;
  /** Called in order, one for each request that leaves. */
  readonly waiting = new Set<() => void>();
  #inFlight = 0;
  #closedUntil = 0;
  #hungryUntil = 0;
  readonly #ceiling: number;
  readonly #allowance = new Allowance();

  constructor(ceiling: number) {
    this.#ceiling = ceiling;
  }

  /** Whether a download that has `held` requests here may start another. Beyond its share it yields to others. */
  admits(held: number, now: number): boolean {
    if (now < this.#closedUntil) return false;
    const share = Math.min(this.#ceiling, this.#allowance.limit) / Math.max(1, this.users);
    const belowShare = held === 0 || held + 1 <= share;
    if (this.#inFlight < this.#ceiling && this.#allowance.admits(this.#inFlight, now)) {
      return belowShare || now >= this.#hungryUntil;
    }
    if (belowShare && this.users > 1) this.#hungryUntil = now + HUNGER;
    return false;
  }

  /** Whether a download is being kept from its share. */
  isWanted(now: number): boolean {
    return this.waiting.size > 0 || now < this.#hungryUntil;
  }

  enter(): void {
    this.#inFlight++;
  }

  leave(): void {
    this.#inFlight--;
    const [wake] = this.waiting;
    wake?.();
  }

  /** The host said "too many" to a request that has already left the gate. */
  overloaded(now: number): void {
    if (this.#inFlight > 0) this.#allowance.refusedBeside(this.#inFlight, now);
  }

  /** Milliseconds until the host takes requests again. */
  closedFor(now: number): number {
    return Math.max(0, this.#closedUntil - now);
  }

  closeUntil(time: number): void {
    this.#closedUntil = Math.max(this.#closedUntil, time);
  }
}
