import { KiB } from '../text/units.js';
import type { Interval } from './intervals.js';

/** Small enough for servers that limit the length of ranges. */
export const MODEST_RANGE = 256 * KiB;

/**
 * - `proven`: a second request was answered with a range, so any run can be given up and asked for again.
 * - `claimed`: the first answer was a range.
 * - `doubtful`: the first answer was the whole file.
 * - `none`: so was a later one.
 */
type Level = 'proven' | 'claimed' | 'doubtful' | 'none';

/** Reading a file from its start again is costly, so it takes this many whole files in a row, and no range between. */
const WHOLE_FILES_AS_EVIDENCE: Record<Level, number> = { proven: 5, claimed: 2, doubtful: 1, none: 1 };

/** Overload is no reason to give up ranges, but some servers do refuse a range with 503, and for good. */
export const STUBBORN_OVERLOAD = 12;

/** Which ranges a mirror serves, as its responses have shown. */
export class RangeSupport {
  /** Whether any answer was a range, so that a new start may well find them again. */
  hasServedRange = false;
  #level: Level = 'claimed';
  #wholeFiles = 0;
  #asksForWhole = false;
  #longest = Infinity;
  #longestGranted = 0;
  #isLimitKnown = false;

  get level(): Level {
    return this.#level;
  }

  /** Whether it has ever answered with a range, and not given that up since. */
  get canResume(): boolean {
    return this.#level === 'proven' || this.#level === 'claimed';
  }

  /** A doubtful mirror is tried by one request beside its first. */
  get mostRuns(): number {
    return this.canResume ? Infinity : this.#level === 'doubtful' ? 2 : 1;
  }

  /** The most bytes to ask for at once. */
  get longest(): number {
    return this.#longest;
  }

  /** What a request with no others beside it asks for, one after another. `undefined` is the whole file. */
  fallbacksFor(wanted: Interval): (Interval | undefined)[] {
    const modest = { start: wanted.start, end: wanted.start + MODEST_RANGE };
    const shorter = wanted.end > modest.end ? [modest] : [];
    return this.#asksForWhole ? [undefined, ...shorter] : [wanted, ...shorter, undefined];
  }

  /** The first response has come. */
  opened(isRange: boolean): void {
    this.#level = isRange ? 'claimed' : 'doubtful';
    this.hasServedRange ||= isRange;
  }

  /** A later response is about to be read. */
  served(isRange: boolean): void {
    this.#level = isRange ? 'proven' : 'none';
    this.hasServedRange ||= isRange;
    this.#asksForWhole = false;
    if (isRange) this.#wholeFiles = 0;
  }

  /**
   * Counts a whole file that came in place of a part, and returns whether ranges have been given up. If we asked for
   * it, an outage may just have ended, so the next one counts only after a range has failed again.
   */
  sentWholeFile(): boolean {
    this.#asksForWhole = false;
    if (++this.#wholeFiles >= WHOLE_FILES_AS_EVIDENCE[this.#level]) this.giveUp();
    return this.#level === 'none';
  }

  /** A refusal of ranges can look like any outage, so a mirror that keeps failing is asked with and without by turns. */
  failed(failures: number, isOverload = false): void {
    this.#asksForWhole = failures >= (isOverload && this.canResume ? STUBBORN_OVERLOAD : 2) && !this.#asksForWhole;
  }

  giveUp(): void {
    this.#level = 'none';
  }

  /** A range of `length` was served. With `onlyThat`, longer ones were refused. */
  granted(length: number, onlyThat: boolean): void {
    if (onlyThat) {
      this.#isLimitKnown = this.#longest < Infinity;
      this.#longest = this.#longestGranted = length;
    }
    this.#longestGranted = Math.max(this.#longestGranted, length);
    // The limit is found by doubling.
    if (!this.#isLimitKnown && length >= this.#longest) this.#longest *= 2;
  }

  /** Whether a limit explains the refusal of a range of `length`. It is then kept to. */
  refused(length: number): boolean {
    if (this.#longest === Infinity || length <= this.#longestGranted) return false;
    this.#longest = this.#longestGranted;
    this.#isLimitKnown = true;
    return true;
  }
}
