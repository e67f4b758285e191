import type { RangefetchError } from '../errors.js';
import { rangeMayExplain, type Served, type Version } from '../http/judge.js';
import type { ByteRange } from '../http/resource.js';
import type { HostGate } from '../schedule/host-gate.js';
import { Source } from '../schedule/source.js';
import { MODEST_RANGE } from './ask.js';
import type { Address } from './job.js';
import { type Relation, relate } from './versions.js';

/** After so many doubts the validators are taken for noise, if samples have cleared some, or else for a change. */
const MOST_DOUBTS = 8;

/** A source as HTTP sees it: its address, the validators that it is known by, and the ranges that it takes. */
export class Remote extends Source {
  readonly address: Address;
  /** What it said of the file when it was found to have it. */
  version: Version | undefined;
  readonly #cleared = new Set<string>();
  #doubts = 0;
  #longestGranted = 0;
  #isLimitKnown = false;

  constructor(address: Address, gate: HostGate) {
    super(gate);
    this.address = address;
  }

  get label(): string {
    return this.address.resource.label;
  }

  /** How a response relates to this source's version, allowing for the validators that samples have cleared. */
  relationOf(served: Served, hasChecksum: boolean): Relation {
    const relation = relate(this.version ?? served.version, served, hasChecksum);
    if (relation !== 'doubtful') return relation;
    if (this.#cleared.has(keyOf(served.version))) return 'same';
    if (this.#doubts < MOST_DOUBTS) return 'doubtful';
    return this.#cleared.size > 0 ? 'same' : 'changed';
  }

  /** Stops the use of this source until samples from it have been compared. */
  doubt(): void {
    if (this.state !== 'ready') return;
    this.#doubts++;
    this.state = 'unchecked';
  }

  /** A sample that came with these validators was right. */
  clear(served: Served): void {
    this.version ??= served.version;
    if (relate(this.version, served, true) === 'doubtful') this.#cleared.add(keyOf(served.version));
  }

  /** The ranges to ask for, one after another. A request with no others beside it has fallbacks. */
  rangesFor(wanted: ByteRange): (ByteRange | undefined)[] {
    if (this.runs.size > 1) return [wanted];
    const modest = { start: wanted.start, end: wanted.start + MODEST_RANGE };
    return wanted.end > modest.end ? [wanted, modest, undefined] : [wanted, undefined];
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

function keyOf({ etag, modified }: Version): string {
  return etag ?? modified ?? '';
}
