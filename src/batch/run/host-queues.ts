export interface Turn<Item> {
  item: Item;
  /** To be called when the entry's requests are over. */
  leave: (reachedHost: boolean) => void;
}

interface Line<Item> {
  items: Item[];
  /** How many of `items` have been taken. */
  taken: number;
  active: number;
}

/** Entries that wait for a slot, in a line for each host, so that a slow or dead host holds up only its own. */
export class HostQueues<Item> {
  readonly #lines = new Map<string, Line<Item>>();
  /** The hosts that have entries waiting, the one served longest ago first. */
  readonly #waiting = new Set<string>();
  /** It wins a tie, so that a host that delivers keeps its slot among any number that do not. */
  #lastReached = '';
  #size = 0;

  get size(): number {
    return this.#size;
  }

  /** Whether some host has entries waiting and none running. */
  get hasIdleHost(): boolean {
    const host = this.#nextHost();
    return host !== undefined && this.#lines.get(host)?.active === 0;
  }

  add(host: string, item: Item): void {
    const line = this.#lines.get(host) ?? { items: [], taken: 0, active: 0 };
    this.#lines.set(host, line);
    this.#waiting.add(host);
    line.items.push(item);
    this.#size++;
  }

  /** The next entry of the host with the fewest running. */
  take(): Turn<Item> | undefined {
    const host = this.#nextHost();
    if (host === undefined) return undefined;
    const line = this.#lines.get(host) as Line<Item>;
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
      if (reachedHost) this.#lastReached = host;
      if (line.active === 0 && line.items.length === 0) this.#lines.delete(host);
    };
    return { item, leave };
  }

  #nextHost(): string | undefined {
    const activeAt = (host: string): number => this.#lines.get(host)?.active ?? 0;
    let best = this.#waiting.has(this.#lastReached) ? this.#lastReached : undefined;
    for (const host of this.#waiting) {
      if (best === undefined || activeAt(host) < activeAt(best)) best = host;
      if (activeAt(best) === 0) break;
    }
    return best;
  }
}
