import { MiB } from '../text/units.js';

const LIMITS = { count: 100, length: MiB, milliseconds: 1000 };

/** Counts the rows that are held back to infer from, and says when to stop: soon, if they drip from a slow pipe. */
export class SampleGauge {
  #count = 0;
  #length = 0;
  #began = 0;

  /** Returns whether the sample is full with this row. */
  add(length: number): boolean {
    if (this.#count++ === 0) this.#began = performance.now();
    this.#length += length;
    const age = performance.now() - this.#began;
    return this.#count >= LIMITS.count || this.#length >= LIMITS.length || age >= LIMITS.milliseconds;
  }
}

export function most<Item>(items: readonly Item[], holds: (item: Item) => unknown): boolean {
  return items.filter(holds).length * 2 > items.length;
}

/** The items that have the highest score, in their order. */
export function highest<Item>(items: readonly Item[], scoreOf: (item: Item) => number): Item[] {
  const scores = items.map(scoreOf);
  const top = scores.reduce((one, other) => Math.max(one, other), -Infinity);
  return items.filter((_, at) => scores[at] === top);
}

/** Narrows the items down by each test in turn. A test that none of them passes is skipped. */
export function preferring<Item>(items: readonly Item[], ...tests: ((item: Item) => unknown)[]): Item[] {
  return tests.reduce((kept, holds) => highest(kept, (item) => Number(Boolean(holds(item)))), [...items]);
}
