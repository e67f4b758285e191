import type { Mirror } from '../../schedule/mirror.js';
import type { Run } from '../../schedule/run.js';

/** Remembers the responses that no validator has vouched for, so that their bytes can be compared at the end. */
export class UnvalidatedRuns {
  readonly #byMirror = new Map<Mirror, { first: Run; latest: Run }>();
  readonly #oldestOffset: number;
  #contributors: number;

  /** `firstHeld` is where the bytes from before the transfer begin, if there are any. */
  constructor(firstHeld: number | undefined) {
    this.#oldestOffset = firstHeld ?? 0;
    this.#contributors = firstHeld === undefined ? 0 : 1;
  }

  /** Whether such bytes have been joined with others. */
  get areJoined(): boolean {
    return this.#byMirror.size > 0 && this.#contributors > 1;
  }

  /** A run delivers its first new byte. */
  note(run: Run, isVouched: boolean, hasMatched: boolean): void {
    // A whole file has been compared with all that is held before it.
    const standsForAll = run.sweeps && hasMatched;
    if (standsForAll) this.#byMirror.clear();
    this.#contributors = standsForAll ? 1 : this.#contributors + 1;
    if (isVouched) return;
    const { first = run, latest = run } = this.#byMirror.get(run.mirror) ?? {};
    this.#byMirror.set(run.mirror, {
      first: run.askedAt < first.askedAt ? run : first,
      latest: run.askedAt > latest.askedAt ? run : latest,
    });
  }

  /**
   * Where to compare with what `judge` serves now. A change shows in the bytes from before it, which are the earliest
   * of the judge, and may be the latest of any other mirror.
   */
  offsetsFor(judge: Mirror): number[] {
    const runs = [...this.#byMirror].flatMap(([mirror, { first, latest }]) =>
      mirror === judge ? [first] : [first, latest],
    );
    return [this.#oldestOffset, ...runs.map(({ position }) => position - 1)];
  }
}
