export interface Turn<Item> {
  host: string;
  item: Item;
}

interface Line<Item> {
  /** The newest last. They move to `front` in bulk, since `shift` copies the whole of a long array. */
  back: Item[];
  /** The oldest last. */
  front: Item[];
  active: number;
}

/** Entries that wait for a slot, in a line for each host, so that a slow or dead host holds up only its own. */
export class HostQueues<Item> {
  readonly #mostFor: (host: string) => number;
  readonly #lines = new Map<string, Line<Item>>();
  /** The hosts that have entries waiting, the one served longest ago first. */
  readonly #waiting = new Set<string>();
  /** It wins a tie, so that a host that delivers keeps its slot among any number that do not. */
  #lastReached = '';
  #size = 0;

  /** `mostFor` says how many entries of a host may run at once. */
  constructor(mostFor: (host: string) => number) {
    this.#mostFor = mostFor;
  }

  get size(): number {
    return this.#size;
  }

  /** Whether some entry is waiting for a host that can take it. */
  get hasTurn(): boolean {
    return this.#nextHost() !== undefined;
  }

  /** Whether some host has entries waiting and none running. */
  get hasIdleHost(): boolean {
    const host = this.#nextHost();
    return host !== undefined && this.#lines.get(host)?.active === 0;
  }

  add(host: string, item: Item): void {
    const line = this.#lines.get(host) ?? { back: [], front: [], active: 0 };
    this.#lines.set(host, line);
    this.#waiting.add(host);
    this.#size++;
    line.back.push(item);
  }

  /** The next entry of the host with the fewest running. There must be a turn. */
  take(): Turn<Item> {
    const host = this.#nextHost() as string;
    const line = this.#lines.get(host) as Line<Item>;
    if (line.front.length === 0) line.front = line.back.splice(0).reverse();
    const item = line.front.pop() as Item;
    this.#waiting.delete(host);
    if (line.front.length + line.back.length > 0) this.#waiting.add(host);
    this.#size--;
    line.active++;
    return { host, item };
  }

  /** The requests of an entry that was taken are over. */
  leave(host: string, hasReached: boolean): void {
    const line = this.#lines.get(host) as Line<Item>;
    line.active--;
    if (hasReached) this.#lastReached = host;
    if (line.active === 0 && !this.#waiting.has(host)) this.#lines.delete(host);
  }

  #nextHost(): string | undefined {
    const last = this.#lastReached;
    let best = this.#waiting.has(last) && this.#hasRoom(last) ? last : undefined;
    let fewest = best === undefined ? Infinity : this.#activeAt(best);
    for (const host of this.#waiting) {
      if (fewest === 0) break;
      if (this.#activeAt(host) >= fewest || !this.#hasRoom(host)) continue;
      best = host;
      fewest = this.#activeAt(host);
    }
    return best;
  }

  #activeAt(host: string): number {
    return this.#lines.get(host)?.active ?? 0;
  }

  #hasRoom(host: string): boolean {
    const active = this.#activeAt(host);
    return active === 0 || active < this.#mostFor(host);
  }
}
