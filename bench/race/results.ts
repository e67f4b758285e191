import type { Row, Target } from './row.js';
import type { Sample, Score } from './score.js';

export type Verdict = 'met' | 'missed' | 'not measured' | 'reported';

/** The medians of one row, by contender. They are NaN for one that failed or did not run. */
export class Results {
  constructor(
    readonly row: Row,
    readonly scores: Score[],
    /** Why the row could not be staged. */
    readonly failure?: string,
  ) {}

  /** A peer that fails is a result; a failure of rangefetch or of the set-up is a fault. */
  get hasFailed(): boolean {
    const ours = this.scores.filter(({ contender }) => contender.client === 'rangefetch');
    return this.failure !== undefined || ours.some((score) => score.failure || score.isCutOff);
  }

  median(name: string, quantity: keyof Sample): number {
    return this.#score(name)?.median(quantity) ?? NaN;
  }

  bytes(name: string): number {
    return this.#score(name)?.contender.bytes ?? NaN;
  }

  /** What the server sent, over what had to be fetched. */
  sent(name: string): number {
    return 1 + this.median(name, 'wasted') / this.bytes(name);
  }

  ratio(name: string, baseline = this.row.baseline): number {
    return this.median(name, 'seconds') / this.baselineSeconds(name, baseline);
  }

  /** How long the baseline takes for as many bytes as `name` fetches. */
  baselineSeconds(name: string, baseline = this.row.baseline): number {
    if (typeof baseline !== 'string') return this.bytes(name) / baseline.rate;
    const seconds = this.median(baseline, 'seconds');
    const share = this.bytes(name) / this.bytes(baseline) || 1;
    return Number.isFinite(seconds) ? seconds * share : NaN;
  }

  verdict({ value, atMost, atLeast }: Target): Verdict {
    if (atMost === undefined && atLeast === undefined) return 'reported';
    if (this.hasFailed) return 'missed';
    const measured = value(this);
    if (Number.isNaN(measured)) return 'not measured';
    return measured <= (atMost ?? Infinity) && measured >= (atLeast ?? -Infinity) ? 'met' : 'missed';
  }

  #score(name: string): Score | undefined {
    return this.scores.find(({ contender }) => contender.name === name);
  }
}
