/** After so many of a host's entries in a row could not reach it, the rest get one attempt each. */
const FAILURES_OF_A_DEAD_HOST = 3;

interface Line<Item> {
  items: Item[];
  /** How many of `items` have been taken. */
  taken: number;
  active: number;
  failures: number;
}

/** Entries that wait for a slot, in a line for each host, so that a slow or dead host holds up only its own. */
export class Lobby<Item> {
  readonly #lines = new Map<string, Line<Item>>();
  /** The hosts that have entries waiting, the one served longest ago first. */
  readonly #waiting = new Set<string>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  add(host: string, item: Item): void {
    const line = this.#lines.get(host) ?? { items: [], taken: 0, active: 0, failures: 0 };
    this.#lines.set(host, line);
    this.#waiting.add(host);
    line.items.push(item);
    this.#size++;
  }

  /** The next entry of the host with the fewest running. Call `leave` when its requests are over. */
  take(): { item: Item; isHostDead: boolean; leave: (reachedHost: boolean) => void } | undefined {
    let best: [string, Line<Item>] | undefined;
    for (const host of this.#waiting) {
      const line = this.#lines.get(host) as Line<Item>;
      if (!best || line.active < best[1].active) best = [host, line];
      if (line.active === 0) break;
    }
    if (!best) return undefined;

    const [host, line] = best;
    const item = line.items[line.taken++] as Item;
    if (2 * line.taken >= line.items.length) {
      line.items.splice(0, line.taken);
      line.taken = 0;
    }
    this.#waiting.delete(host);
    if (line.items.length > 0) this.#waiting.add(host);
    this.#size--;
    line.active++;
    const leave = (reachedHost: boolean): void => {
      line.active--;
      line.failures = reachedHost ? 0 : line.failures + 1;
      if (line.active === 0 && line.items.length === 0 && line.failures < FAILURES_OF_A_DEAD_HOST)
        this.#lines.delete(host);
    };
    return { item, isHostDead: line.failures >= FAILURES_OF_A_DEAD_HOST, leave };
  }
}
