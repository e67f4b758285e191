/** Milliseconds, and round trips, after which an opening packet is taken for lost. */
const SHORTEST_WAIT = 250;
const ROUND_TRIPS = 3;

/**
 * Says when to begin a connection afresh. The kernel repeats a lost SYN after a second and then ever more rarely, which
 * is far longer than a host needs that has answered before.
 */
export class ConnectRetries {
  #quickest = Infinity;
  #answeredAt = -Infinity;
  #repeatedAt = -Infinity;

  /** An attempt that began at `began` has connected. */
  answered(began: number, now: number): void {
    this.#quickest = Math.min(this.#quickest, now - began);
    this.#answeredAt = now;
  }

  /** Whether an attempt that began at `began` is to be repeated. While the host is silent, one is for all. */
  claimRepeat(began: number, now: number): boolean {
    const since = this.#answeredAt > began ? began : Math.max(began, this.#repeatedAt);
    if (now - since < Math.max(SHORTEST_WAIT, ROUND_TRIPS * this.#quickest)) return false;
    this.#repeatedAt = now;
    return true;
  }
}
