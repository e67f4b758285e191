import { Meter } from './meter.js';
import { SHORTEST_MEASURE } from './pace.js';
import type { Source } from './source.js';

/** No link that works is silent for so long. */
export const LONGEST_SILENCE = 5000;

/** One request, and the bytes from `position` to `end` that it alone may deliver. */
export class Run {
  readonly source: Source;
  readonly askedAt: number;
  /** The source's patience when the run began. */
  readonly patience: number;
  readonly answerPatience: number;
  position: number;
  end: number;
  /** Where its response stops. The run can grow up to here without another request. */
  reach: number;
  state: 'asked' | 'flowing' | 'over' = 'asked';
  /** Its response is the whole file, so it passes over held bytes to fill every gap. */
  sweeps = false;
  /** The run whose bytes it takes over if it is answered in time. Until then it owns none. */
  rival: Run | undefined;
  /** We, not the network, are holding it back: for a slow disk or reader, or a rate limit. */
  held = false;
  /** Milliseconds for which it has been held without a break. */
  heldFor = 0;
  /** How often another request has been sent for its bytes. */
  challenges = 0;
  /** Whether it has flowed long enough for `speed` to be more than noise. */
  isMeasured = false;
  /** Whether any byte has come, wanted or not. */
  hasHeard = false;
  received = 0;
  /** Milliseconds for which it has been flowing since it was last held. */
  age = 0;
  /** How many of those have passed since its last byte. */
  silence = 0;
  /** How much the whole source had sent by then. */
  #sourceBytesThen: number;
  #flowTime = 0;
  readonly #meter = new Meter();

  constructor(source: Source, start: number, end: number, now: number) {
    this.source = source;
    this.position = start;
    this.end = end;
    this.reach = end;
    this.askedAt = now;
    this.patience = source.pace.patience;
    this.answerPatience = source.pace.answerPatience;
    this.#sourceBytesThen = source.pace.heardBytes;
  }

  get left(): number {
    return this.end - this.position;
  }

  /** Bytes a millisecond. */
  get speed(): number {
    return this.#meter.speed;
  }

  /** How many bytes the source's other runs have had during its silence. */
  get passedBy(): number {
    return this.source.pace.heardBytes - this.#sourceBytesThen;
  }

  /** Notes bytes that arrived, whether or not they were wanted. */
  heard(bytes: number): void {
    this.hasHeard = true;
    this.#meter.count(bytes);
    this.source.pace.heard(bytes);
    this.silence = 0;
    this.#sourceBytesThen = this.source.pace.heardBytes;
  }

  /** A run that was held is judged afresh, since its slowness was our doing. */
  hold(held: boolean): void {
    this.held = held;
    this.age = this.silence = this.heldFor = 0;
  }

  pass(elapsed: number, memory: number): void {
    if (this.held) this.heldFor += elapsed;
    if (this.state !== 'flowing' || this.held) {
      this.#sourceBytesThen = this.source.pace.heardBytes;
      return;
    }
    this.age += elapsed;
    this.#flowTime += elapsed;
    this.isMeasured = this.#flowTime >= SHORTEST_MEASURE && this.received > 0;
    this.silence += elapsed;
    this.#meter.pass(elapsed, memory);
  }
}
