/** From `start` up to but not including `end`. */
export interface Interval {
  start: number;
  end: number;
}

/** A set of byte offsets, kept as sorted intervals that neither touch nor overlap. */
export class Intervals implements Iterable<Interval> {
  readonly #items: Interval[] = [];
  #length = 0;

  constructor(intervals: Iterable<Interval> = []) {
    for (const { start, end } of intervals) this.add(start, end);
  }

  get first(): Readonly<Interval> | undefined {
    return this.#items[0];
  }

  get last(): Readonly<Interval> | undefined {
    return this.#items.at(-1);
  }

  /** How many offsets the set holds. */
  get length(): number {
    return this.#items.at(-1)?.end === Infinity ? Infinity : this.#length;
  }

  /** The first interval that ends after `offset`. */
  after(offset: number): Readonly<Interval> | undefined {
    return this.#items[this.#search(offset)];
  }

  add(start: number, end: number): void {
    if (start >= end) return;
    const from = this.#search(start - 1);
    const merged = { start, end };
    let count = 0;
    for (let item = this.#items[from]; item && item.start <= end; item = this.#items[from + ++count]) {
      merged.start = Math.min(merged.start, item.start);
      merged.end = Math.max(merged.end, item.end);
    }
    this.#replace(from, count, [merged]);
  }

  remove(start: number, end: number): void {
    if (start >= end) return;
    const from = this.#search(start);
    const kept: Interval[] = [];
    let count = 0;
    for (let item = this.#items[from]; item && item.start < end; item = this.#items[from + ++count]) {
      if (item.start < start) kept.push({ start: item.start, end: start });
      if (item.end > end) kept.push({ start: end, end: item.end });
    }
    this.#replace(from, count, kept);
  }

  [Symbol.iterator](): Iterator<Interval> {
    return this.#items.values();
  }

  #replace(from: number, count: number, items: Interval[]): void {
    this.#length += finiteLength(items) - finiteLength(this.#items.splice(from, count, ...items));
  }

  #search(offset: number): number {
    let low = 0;
    let high = this.#items.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.#items[middle] as Interval).end > offset) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

function finiteLength(items: Interval[]): number {
  return items.reduce((sum, { start, end }) => (end === Infinity ? sum : sum + end - start), 0);
}
