import { KiB } from '../../text/units.js';

/** What a file costs beside its bytes: a request and a few disk calls. Among small files that sets the pace. */
const FILE_COST = 64 * KiB;
/** Seconds. The speed is that of the moment, and the time left rests on a share of the whole run. */
const SPEED_MEMORY = 2;
const SHORTEST_MEMORY = 5;
const REMEMBERED_SHARE = 0.2;
/** No time is foretold from less than this, or after a silence that long. */
const WARM_UP = 0.5;
const SILENCE = 5;

/** How fast a batch goes, and how long the rest will take. It is told the time. */
export class Pace {
  readonly #bytes = new Rate();
  readonly #work = new Rate();
  #last = { now: 0, received: 0, ended: 0 };
  /** Since the first byte, and since the last. */
  #elapsed = 0;
  #silence = 0;

  /** Bytes a second. */
  get speed(): number {
    return this.#silence < SILENCE ? this.#bytes.value : 0;
  }

  /** By `now`, in seconds from the start, so many bytes have arrived and so many files have ended in all. */
  note(now: number, received: number, ended: number): void {
    const last = this.#last;
    const [seconds, bytes, files] = [now - last.now, received - last.received, ended - last.ended];
    this.#last = { now, received, ended };
    if (received === 0) return;
    this.#elapsed += seconds;
    this.#silence = bytes > 0 ? 0 : this.#silence + seconds;
    this.#bytes.pass(seconds, bytes, SPEED_MEMORY);
    this.#work.pass(seconds, bytes + files * FILE_COST, Math.max(SHORTEST_MEMORY, this.#elapsed * REMEMBERED_SHARE));
  }

  secondsFor(bytes: number, files: number): number | undefined {
    return this.#elapsed < WARM_UP || this.speed === 0 ? undefined : (bytes + files * FILE_COST) / this.#work.value;
  }
}

/** An amount a second, in which what is `memory` seconds old keeps about a third of its weight. */
class Rate {
  #amount = 0;
  #seconds = 0;

  get value(): number {
    return this.#seconds > 0 ? this.#amount / this.#seconds : 0;
  }

  pass(seconds: number, amount: number, memory: number): void {
    const weight = Math.exp(-seconds / memory);
    this.#amount = this.#amount * weight + amount;
    this.#seconds = this.#seconds * weight + seconds;
  }
}
