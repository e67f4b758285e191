const PERIOD_MS = 60_000;
/** A server's reason may differ each time, as by the id of the request. */
const CAUSES_A_PERIOD = 3;

/** Says which retries get a line of their own: the first for each of a few causes, and again after a while. */
export class RetryLines {
  readonly #causes = new Set<string>();
  #periodEndsAt = 0;

  admits(message: string): boolean {
    if (Date.now() >= this.#periodEndsAt) {
      this.#periodEndsAt = Date.now() + PERIOD_MS;
      this.#causes.clear();
    }
    // The last sentence tells the delay and the count.
    const cause = message.slice(0, message.lastIndexOf('. '));
    if (this.#causes.has(cause) || this.#causes.size === CAUSES_A_PERIOD) return false;
    this.#causes.add(cause);
    return true;
  }
}
