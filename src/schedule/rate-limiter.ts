/** Unused time that may be made up for, so that late timers do not lower the rate. */
const CREDIT = 50;

/** Spaces out bytes so that all who share it stay within one rate. */
export class RateLimiter {
  /** The most bytes to book at a time for the flow to stay smooth. */
  readonly slice: number;
  readonly #bytesPerMillisecond: number;
  #bookedUntil: number | undefined;

  constructor(bytesPerSecond: number) {
    this.#bytesPerMillisecond = bytesPerSecond / 1000;
    this.slice = Math.ceil(bytesPerSecond / 50);
  }

  /** Books `bytes` and returns how many milliseconds to wait before using them. */
  book(bytes: number, now: number): number {
    this.#bookedUntil = Math.max(this.#bookedUntil ?? now, now - CREDIT) + bytes / this.#bytesPerMillisecond;
    return Math.max(0, this.#bookedUntil - now);
  }
}
