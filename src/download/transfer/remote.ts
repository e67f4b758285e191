import type { RangefetchError } from '../../errors.js';
import { rangeMayExplain, type Served } from '../../http/judge.js';
import type { ByteRange } from '../../http/resource.js';
import type { HostGate } from '../../schedule/host-gate.js';
import { Source } from '../../schedule/source.js';
import type { Address } from '../job.js';
import { MODEST_RANGE } from '../requests/ask.js';
import { Validators } from './validators.js';

/** Reading a file from its start again is costly, so it takes this many whole files in a row, and no range between. */
const WHOLE_FILES_AS_EVIDENCE = { proven: 5, claimed: 2, doubtful: 1, none: 1 };

/** A source as HTTP sees it: its address, the validators that it is known by, and the ranges that it takes. */
export class Remote extends Source {
  readonly address: Address;
  readonly validators = new Validators();
  /** It is out of use only because it serves no ranges. */
  isSpare = false;
  #wholeFiles = 0;
  #askedForWhole = false;
  #longestGranted = 0;
  #isLimitKnown = false;

  constructor(address: Address, gate: HostGate) {
    super(gate);
    this.address = address;
  }

  get label(): string {
    return this.address.resource.label;
  }

  /** Stops the use of this source until samples from it have been compared. */
  doubt(): void {
    if (this.state !== 'ready') return;
    this.validators.doubts++;
    this.state = 'unchecked';
  }

  /** A source without ranges cannot work beside others, but can take over from them. */
  standBy(): void {
    this.state = 'dropped';
    this.ranges = 'none';
    this.isSpare = true;
  }

  callUp(): void {
    if (this.isSpare) this.state = 'ready';
    this.isSpare = false;
  }

  /** The ranges to ask for, one after another. A request with no others beside it has fallbacks. */
  rangesFor(wanted: ByteRange): (ByteRange | undefined)[] {
    if (this.runs.size > 1) return [wanted];
    const modest = { start: wanted.start, end: wanted.start + MODEST_RANGE };
    const shorter = wanted.end > modest.end ? [modest] : [];
    // A refusal of ranges can look like any outage, so a source that keeps failing is asked with and without by turns.
    this.#askedForWhole = this.failures >= 2 && !this.#askedForWhole;
    return this.#askedForWhole ? [undefined, ...shorter] : [wanted, ...shorter, undefined];
  }

  /** Counts a whole file that came in place of a part, and says whether ranges are to be given up. */
  sentWholeFile(): boolean {
    return ++this.#wholeFiles >= WHOLE_FILES_AS_EVIDENCE[this.ranges];
  }

  /** Notes a response that is about to be read. */
  answeredWith({ isRange, version }: Served): void {
    this.validators.version ??= version;
    if (isRange) this.#wholeFiles = 0;
    this.ranges = isRange ? 'proven' : 'none';
  }

  /** A range of `length` was served. With `onlyThat`, longer ones were refused. */
  granted(length: number, onlyThat: boolean): void {
    if (onlyThat) {
      this.#isLimitKnown = this.longestRange < Infinity;
      this.longestRange = this.#longestGranted = length;
    }
    this.#longestGranted = Math.max(this.#longestGranted, length);
    // The limit is found by doubling.
    if (!this.#isLimitKnown && length >= this.longestRange) this.longestRange *= 2;
  }

  /** Whether the refusal of a range of `length` is explained by a limit, which is then kept to. */
  isOverLimit(length: number, error: RangefetchError): boolean {
    if (this.longestRange === Infinity || length <= this.#longestGranted || !rangeMayExplain(error)) return false;
    this.longestRange = this.#longestGranted;
    this.#isLimitKnown = true;
    return true;
  }
}
