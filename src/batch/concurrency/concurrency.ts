import type { Gauge } from '../../download/reporter.js';
import { MiB } from '../../text/units.js';
import { Trials } from './trials.js';

/** The horizon, in milliseconds. Far away it is longer, since a file needs many round trips to get up to speed. */
const NEAR_HORIZON = 500;
const FAR_HORIZON = 2000;
const ROUND_TRIPS = 25;
/** Bytes a millisecond that a link is taken to carry at first, and the milliseconds over which its speed is averaged. */
const FIRST_SPEED = (12 * MiB) / 1000;
const MEMORY = 500;
/** Bytes under way. On a very fast link, more would only cost memory. */
const LARGEST_BUDGET = 64 * MiB;
/** Files that get nothing leave the link free, so there is room for this many of them, however large. */
export const MOST_SILENT = 16;
/** Among more files than this, a connection is better spent on the next file than on a part of a small one. */
const CROWD = 8;

export interface Bounds {
  /** How many large files run at once, unless more prove faster. */
  fewest: number;
  most: number;
  /** Bytes a millisecond that the user allows. */
  rateLimit: number;
}

interface File extends Gauge {
  size: number | undefined;
  received: number;
  heardAt: number;
}

/**
 * How many files to fetch at once: as many as the link will finish within a short horizon. That is many small ones, or
 * a single large one, so no file counts for more than a share of it, which `Trials` finds. It does no I/O.
 */
export class Concurrency {
  readonly #bounds: Bounds;
  readonly #now: () => number;
  readonly #onRoom: () => void;
  readonly #trials: Trials;
  readonly #files = new Set<File>();
  #received = 0;
  #speed = FIRST_SPEED;
  #typicalSize = Infinity;
  /** The quickest answer, which is at least a round trip. */
  #leastWait = Infinity;
  #tickedAt = 0;
  /** When any file was last under way, and last got anything. */
  #busyAt = -Infinity;
  #heardAt = 0;

  /** `now` tells the time in milliseconds. `onRoom` is called when files turn out much smaller than was thought. */
  constructor(bounds: Bounds, now: () => number, onRoom: () => void = () => {}) {
    this.#bounds = bounds;
    this.#now = now;
    this.#onRoom = onRoom;
    this.#trials = new Trials(bounds);
  }

  /** The size that a file is taken to have until its server says. `Infinity` before the first answer. */
  get typicalSize(): number {
    return this.#typicalSize;
  }

  /** How many files are under way. */
  get count(): number {
    return this.#files.size;
  }

  /** How many more files may begin now. */
  get room(): number {
    const isAllSilent = this.#typicalSize === Infinity && this.#files.size > 0 && this.#isSilent(this.#heardAt);
    const next = Math.min(this.#typicalSize / this.#budget, this.#largestShare(isAllSilent));
    // The margin is for rounding, which would leave room beside seven sevenths.
    const fitting = Math.ceil((1 - this.#load) / next - 1e-6);
    return Math.max(0, Math.min(fitting, this.#bounds.most - this.#files.size));
  }

  begin(): Gauge {
    const beganAt = this.#now();
    const file: File = {
      size: undefined,
      received: 0,
      heardAt: beganAt,
      expect: (size) => {
        const isFirst = file.size === undefined;
        file.size = size;
        file.heardAt = this.#now();
        this.#leastWait = Math.min(this.#leastWait, file.heardAt - beganAt);
        if (isFirst && size !== Infinity) this.#learn(size);
      },
      receive: (bytes) => {
        file.received += bytes;
        file.heardAt = this.#heardAt = this.#tickedAt;
        this.#received += bytes;
        this.#speed += bytes / MEMORY;
      },
      isCrowded: () => this.#files.size > CROWD && (file.size ?? Infinity) - file.received < this.#budget / CROWD,
    };
    if (beganAt - this.#busyAt > FAR_HORIZON) this.#heardAt = this.#tickedAt = beganAt;
    this.#busyAt = beganAt;
    this.#files.add(file);
    return file;
  }

  /** The file needs the link no more. */
  end(gauge: Gauge): void {
    const file = gauge as File;
    if (this.#files.delete(file) && file.size === Infinity) this.#learn(file.received);
  }

  /** To be called several times a second. */
  tick(): void {
    const now = this.#now();
    // While every file is waiting for its answer, the link is not slow but unused.
    const isInUse = [...this.#files].some(({ size = 0, received }) => received < size);
    if (isInUse) this.#speed *= Math.exp((this.#tickedAt - now) / MEMORY);
    this.#speed = Math.min(this.#speed, LARGEST_BUDGET / NEAR_HORIZON);
    this.#tickedAt = now;
    if (this.#files.size > 0) this.#busyAt = now;
    // What comes after a pause may be another list, from elsewhere.
    if (this.#isSilent(this.#busyAt)) this.#typicalSize = this.#leastWait = Infinity;
    this.#trials.observe({ now, received: this.#received, files: this.#files.size, load: this.#load });
  }

  /** The bytes that the link carries within the horizon. */
  get #budget(): number {
    const horizon = Math.min(NEAR_HORIZON + ROUND_TRIPS * this.#leastWait, FAR_HORIZON);
    return Math.max(1, Math.min(horizon * Math.min(this.#speed, this.#bounds.rateLimit), LARGEST_BUDGET));
  }

  /** 1 when there is as much under way as there should be. */
  get #load(): number {
    const budget = this.#budget;
    let load = 0;
    for (const { size = this.#typicalSize, received, heardAt } of this.#files) {
      // A body of no stated length is likely to go on for as long as it has so far.
      const missing = size === Infinity ? Math.max(received, this.#typicalSize) : Math.max(0, size - received);
      load += Math.min(missing / budget, this.#largestShare(this.#isSilent(heardAt)));
    }
    return load;
  }

  #largestShare(isSilent: boolean): number {
    return 1 / Math.max(this.#trials.width, isSilent ? MOST_SILENT : 1);
  }

  #isSilent(since: number): boolean {
    return this.#tickedAt - since > FAR_HORIZON;
  }

  /** A running geometric mean, which one large file among many small ones hardly moves. */
  #learn(size: number): void {
    const before = this.#typicalSize;
    const seen = Math.max(1, size);
    this.#typicalSize = before === Infinity ? seen : before * (seen / before) ** 0.25;
    if (this.#typicalSize < before / 2) this.#onRoom();
  }
}
