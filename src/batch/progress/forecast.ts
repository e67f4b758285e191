import { Meter } from '../../tables/meter.js';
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
export class Forecast {
  readonly #bytes = new Meter();
  readonly #work = new Meter();
  #last = { now: 0, received: 0, ended: 0 };
  /** Since the first byte, and since the last. */
  #elapsed = 0;
  #silence = 0;

  /** Bytes a second. */
  get speed(): number {
    return this.#silence < SILENCE ? this.#bytes.speed : 0;
  }

  /** By `now`, in seconds from the start, so many bytes have arrived and so many files have ended in all. */
  note(now: number, received: number, ended: number): void {
    const last = this.#last;
    const [seconds, bytes, files] = [now - last.now, received - last.received, ended - last.ended];
    this.#last = { now, received, ended };
    if (received === 0) return;
    this.#elapsed += seconds;
    this.#silence = bytes > 0 ? 0 : this.#silence + seconds;
    this.#bytes.count(bytes);
    this.#work.count(bytes + files * FILE_COST);
    this.#bytes.pass(seconds, SPEED_MEMORY);
    this.#work.pass(seconds, Math.max(SHORTEST_MEMORY, this.#elapsed * REMEMBERED_SHARE));
  }

  secondsFor(bytes: number, files: number): number | undefined {
    return this.#elapsed < WARM_UP || this.speed === 0 ? undefined : (bytes + files * FILE_COST) / this.#work.speed;
  }
}
