import type { Contender } from './row.js';

/** What one run gave. A quantity that was not measured is NaN, and so is all that is computed from it. */
export interface Sample {
  seconds: number;
  cpu: number;
  memory: number;
  wasted: number;
  requests: number;
  /** What the contender's `check` returned. */
  figure: number;
}

/** All runs of one contender. One failed run voids them. */
export class Score {
  readonly samples: Sample[] = [];
  failure: string | undefined;

  constructor(readonly contender: Contender) {}

  get cutoffs(): number {
    return this.samples.filter(({ seconds }) => seconds === Infinity).length;
  }

  get isCutOff(): boolean {
    return this.median('seconds') === Infinity;
  }

  addCutoff(): void {
    this.samples.push({ seconds: Infinity, cpu: NaN, memory: NaN, wasted: NaN, requests: NaN, figure: NaN });
  }

  median(quantity: keyof Sample): number {
    if (this.failure) return NaN;
    const values = this.samples.map((sample) => sample[quantity]).filter((value) => !Number.isNaN(value));
    values.sort((a, b) => a - b);
    const middle = (values.length - 1) / 2;
    return ((values[Math.floor(middle)] ?? NaN) + (values[Math.ceil(middle)] ?? NaN)) / 2;
  }
}
