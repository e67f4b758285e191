import { setTimeout as sleep } from 'node:timers/promises';

/** Timers fire late. This many milliseconds of lost time may be made up, or the rate would fall short. */
const CATCH_UP = 20;
const SHORTEST_SLEEP = 2;

/** Holds all who share it to a number of bytes a second. */
export class Pacer {
  #bookedUntil = 0;

  constructor(readonly rate: number) {}

  async pass(bytes: number): Promise<void> {
    const now = performance.now();
    const begin = Math.max(this.#bookedUntil, now - CATCH_UP);
    this.#bookedUntil = begin + (1000 * bytes) / this.rate;
    const wait = this.#bookedUntil - now;
    if (wait > SHORTEST_SLEEP) await sleep(wait);
  }
}
