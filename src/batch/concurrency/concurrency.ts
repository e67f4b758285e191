import { MiB } from '../../units.js';
import { Trials } from './trials.js';

/** Milliseconds of work to have under way: enough to hide the round trips, and little to keep from other workers. */
const HORIZON = 2000;
/** That work in bytes: before the link has been measured, and at most. */
const FIRST_BUDGET = 8 * MiB;
const LARGEST_BUDGET = 64 * MiB;
/** Milliseconds over which the link's speed is averaged. */
const MEMORY = 500;
/** Files that get nothing leave the link free, so there is room for this many of them, however large. */
export const MOST_SILENT = 16;

export interface Bounds {
  /** How many large files run at once, unless more prove faster. */
  fewest: number;
  most: number;
  /** Bytes a millisecond that the user allows. */
  rateLimit: number;
}

/** A file under way. It is told what arrives. */
export interface Load {
  /** The server has answered. `size` is `Infinity` if it did not say. */
  expect(size: number): void;
  receive(bytes: number): void;
}

interface File extends Load {
  size: number | undefined;
  received: number;
  heardAt: number;
}

/**
 * How many files to fetch at once: as many as the link will finish in two seconds. That is many small ones, or a single
 * large one, so no file counts for more than a share of it, which `Trials` finds. Pure: it is told the time.
 */
export class Concurrency {
  readonly #bounds: Bounds;
  readonly #onRoom: () => void;
  readonly #trials: Trials;
  readonly #files = new Set<File>();
  /** The bytes that the link carries in `HORIZON`. */
  #budget: number;
  /** The size that a file is taken to have until its server says. */
  #typical = Infinity;
  #received = 0;
  #now = 0;
  /** When any file was last under way, and last got anything. */
  #busyAt = 0;
  #heardAt = 0;

  /** `onRoom` is called when an answer shows that files are much smaller than was thought. */
  constructor(bounds: Bounds, onRoom: () => void = () => {}) {
    this.#bounds = bounds;
    this.#onRoom = onRoom;
    this.#trials = new Trials(bounds);
    this.#budget = Math.min(FIRST_BUDGET, bounds.rateLimit * HORIZON);
  }

  get typicalSize(): number {
    return this.#typical;
  }

  /** How many more files may begin now. */
  get room(): number {
    const next = this.#weigh(this.#typical, this.#typical === Infinity && this.#now - this.#heardAt > HORIZON);
    // The margin is for rounding, which would leave room beside seven sevenths.
    const fitting = Math.ceil((1 - this.#load) / next - 1e-6);
    return Math.max(0, Math.min(fitting, this.#bounds.most - this.#files.size));
  }

  begin(): Load {
    const file: File = {
      size: undefined,
      received: 0,
      heardAt: this.#now,
      expect: (size) => {
        const isFirst = file.size === undefined;
        file.size = size;
        file.heardAt = this.#now;
        if (isFirst && size !== Infinity) this.#learn(size);
      },
      receive: (bytes) => {
        file.received += bytes;
        file.heardAt = this.#heardAt = this.#now;
        this.#received += bytes;
        this.#budget += (bytes * HORIZON) / MEMORY;
      },
    };
    this.#busyAt = this.#now;
    this.#files.add(file);
    return file;
  }

  /** The file needs the link no more. */
  end(load: Load): void {
    const file = load as File;
    if (this.#files.delete(file) && file.size === Infinity) this.#learn(file.received);
  }

  /** To be called several times a second, with the milliseconds since the first file began. */
  tick(now: number): void {
    // While every file is waiting for its answer, the link is not slow but unused.
    const isInUse = [...this.#files].some(({ size = 0, received }) => received < size);
    if (isInUse) this.#budget *= Math.exp((this.#now - now) / MEMORY);
    this.#budget = Math.max(1, Math.min(this.#budget, LARGEST_BUDGET));
    this.#now = now;
    if (this.#files.size > 0) this.#busyAt = now;
    // What comes after a pause may be another list, of other sizes.
    if (now - this.#busyAt > HORIZON) [this.#typical, this.#heardAt] = [Infinity, now];
    this.#trials.observe({ now, received: this.#received, files: this.#files.size, load: this.#load });
  }

  /** 1 when there is as much under way as there should be. */
  get #load(): number {
    let load = 0;
    for (const { size = this.#typical, received, heardAt } of this.#files) {
      // A body of no stated length is likely to go on for as long as it has so far.
      const missing = size === Infinity ? Math.max(received, this.#typical) : Math.max(0, size - received);
      load += this.#weigh(missing, this.#now - heardAt > HORIZON);
    }
    return load;
  }

  #weigh(missing: number, isSilent: boolean): number {
    const budget = Math.min(this.#budget, LARGEST_BUDGET, this.#bounds.rateLimit * HORIZON);
    return Math.min(missing / budget, 1 / Math.max(this.#trials.width, isSilent ? MOST_SILENT : 1));
  }

  /** A running geometric mean, which one large file among many small ones hardly moves. */
  #learn(size: number): void {
    const before = this.#typical;
    const seen = Math.max(1, size);
    this.#typical = before === Infinity ? seen : before * (seen / before) ** 0.25;
    if (this.#typical < before / 2) this.#onRoom();
  }
}
