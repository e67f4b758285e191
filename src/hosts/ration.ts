/** What a host has said is left of its quota of requests, so that they wait for the next one rather than be refused. */
export class Ration {
  #left = Infinity;
  #whole = 0;
  #until = 0;
  #isTold = false;

  /** Responses overtake each other, so within one period the lowest figure is the latest. */
  note(left: number, until: number, now: number): void {
    this.#whole = Math.max(this.#whole, left + 1);
    if (now < this.#until && left > this.#left) return;
    this.#left = left;
    this.#until = until;
    this.#isTold = false;
  }

  /** Whether one more request fits, beside those that have no answer yet. */
  admits(unanswered: number, now: number): boolean {
    return unanswered < (now < this.#until ? this.#left : this.#whole || Infinity);
  }

  /** The milliseconds until there is a new quota, for the first caller to find this one used up. */
  announceWait(now: number): number | undefined {
    if (this.#left > 0 || now >= this.#until || this.#isTold) return undefined;
    this.#isTold = true;
    return this.#until - now;
  }
}
