const FIRST_PAUSE = 400;
const SHORT_PAUSE = 1000;
const LONGEST_PAUSE = 60_000;

/**
 * How many requests at once a server has shown that it accepts. After a pause the limit is tried higher: ever faster
 * while that works, ever more rarely while it does not.
 */
export class Allowance {
  #limit = Infinity;
  /** It doubles with each raise since the last refusal. */
  #step = 1;
  #pause = FIRST_PAUSE;
  #raiseAt = 0;
  #countsRequests = false;

  admits(inFlight: number, now: number): boolean {
    if (inFlight === this.#limit && now >= this.#raiseAt) this.#raise(now);
    return inFlight < this.#limit;
  }

  get limit(): number {
    return this.#limit;
  }

  /** Whether the server limits requests by the second, rather than how many it serves at once. */
  get countsRequests(): boolean {
    return this.#countsRequests;
  }

  /** The server turned a request away beside `others`, and has been seen to serve `mostServed` at once. */
  refusedBeside(others: number, now: number, mostServed = 0): void {
    // Only a refusal of the first step up confirms the limit. One further up was chance, or is a new limit.
    if (this.#step > 1) this.#pause = this.#step === 2 ? Math.min(2 * this.#pause, LONGEST_PAUSE) : FIRST_PAUSE;
    // Below what it has served before, it is counting requests by the second, and will soon take another.
    const isCounting = others < mostServed - 1;
    if (isCounting) this.#pause = Math.min(this.#pause, SHORT_PAUSE);
    this.#countsRequests ||= isCounting;
    this.#limit = Math.min(this.#limit, Math.max(1, others));
    this.#step = 1;
    this.#raiseAt = now + this.#pause;
  }

  #raise(now: number): void {
    this.#limit += this.#step;
    this.#step *= 2;
    this.#raiseAt = now + FIRST_PAUSE;
  }
}
