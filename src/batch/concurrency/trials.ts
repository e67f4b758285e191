/** Milliseconds for one look at the speed. Servers that throttle send a second's worth at once. */
const LOOK = 1000;
/** How many looks a trial lasts, and the first pause between two. */
const LOOKS = 4;
const LONGEST_PAUSE = 64;
/** Speeds, and loads, that differ by less than this factor count as the same. */
const NOISE = 1.15;

export interface Observation {
  now: number;
  /** All bytes so far. */
  received: number;
  files: number;
  /** 1 when there is as much under way as the width allows. */
  load: number;
}

interface Trial {
  /** The width to go back to. */
  before: number;
  /** How many files gave the speed that is to be beaten, or matched by fewer. */
  files: number;
  speed: number;
}

/**
 * Finds how many large files at once fill the link. One usually does, as it opens its own connections, but not from a
 * slow host or one without ranges. So the number is doubled while the speed follows, and now and then halved.
 */
export class Trials {
  readonly #fewest: number;
  readonly #rateLimit: number;
  #width: number;
  #trial: Trial | undefined;
  #last: Observation | undefined;
  /** The latest looks since the width changed, and how many there have been. */
  #speeds: number[] = [];
  #looks = 0;
  #pause = 0;
  #settledSpeed = 0;
  #triesFewer = false;

  constructor({ fewest, rateLimit }: { fewest: number; rateLimit: number }) {
    this.#fewest = fewest;
    this.#rateLimit = rateLimit;
    this.#width = fewest;
  }

  get width(): number {
    return this.#width;
  }

  observe(observation: Observation): void {
    const { now, received } = observation;
    this.#last ??= observation;
    if (now - this.#last.now < LOOK) return;
    const speed = (received - this.#last.received) / (now - this.#last.now);
    this.#last = observation;
    this.#speeds = [speed, ...this.#speeds.slice(0, LOOKS - 2)];
    this.#looks++;
    if (!this.#trial) this.#consider(observation);
    else if (this.#width > this.#trial.files) this.#judgeMore(this.#trial);
    else this.#judgeFewer(this.#trial, observation);
  }

  get #meanSpeed(): number {
    return this.#speeds.reduce((sum, speed) => sum + speed) / this.#speeds.length;
  }

  #consider({ files, load }: Observation): void {
    const [speed = 0, earlier = 0] = this.#speeds;
    // A width that is not being used was proven for other files.
    if (files < this.#width / 2) this.#width = Math.max(this.#fewest, files);
    // Files that are still gathering speed would pass for the gain of a trial.
    if (speed === 0 || speed > NOISE * earlier || load < 1 / NOISE) return;
    const hasDropped = this.#meanSpeed < this.#settledSpeed / 2;
    // A file cannot be put back, so those of a failed trial must end before the pause begins.
    if (load > NOISE && this.#settledSpeed > 0 && !hasDropped) this.#looks = 0;
    if (this.#looks <= this.#pause && !hasDropped) return;

    const best = Math.max(...this.#speeds);
    const mayGain = NOISE * best < this.#rateLimit;
    if (this.#width > this.#fewest && !hasDropped && (this.#triesFewer || !mayGain)) {
      const trial = { before: this.#width, files: this.#width, speed: this.#meanSpeed };
      this.#change(Math.max(this.#fewest, Math.ceil(this.#width / 2)), trial);
    } else if (mayGain) {
      // A file beyond the width may be there only because another is about to end.
      this.#change(files + Math.max(this.#width, files - 1), { before: this.#width, files, speed: best });
    }
  }

  /** That more files pay shows at once. That they do not is known only when they have had time to start. */
  #judgeMore({ before, files, speed }: Trial): void {
    const [latest = 0] = this.#speeds;
    const width = this.#width;
    const hoped = (speed * width) / files;
    if (NOISE * latest >= hoped) {
      this.#change(2 * width, { before: width, files: width, speed: Math.max(latest, hoped) });
    } else if (this.#looks >= LOOKS) {
      const gain = this.#meanSpeed / speed;
      this.#triesFewer = gain < NOISE;
      this.#settle(gain < NOISE ? before : Math.ceil(files * gain));
    }
  }

  #judgeFewer({ before, speed }: Trial, { load }: Observation): void {
    // A width that was needed takes half the speed with it. A smaller loss is won back by the next trial of more.
    const hasLost = this.#speeds.length > 1 && this.#meanSpeed < 0.75 * speed;
    if (load > NOISE) this.#looks = 0;
    if (!hasLost && this.#looks < LOOKS) return;
    this.#triesFewer = !hasLost;
    this.#settle(hasLost ? before : this.#width);
    if (!hasLost) this.#pause = LOOKS;
  }

  #settle(width: number): void {
    this.#settledSpeed = this.#meanSpeed;
    this.#pause = Math.min(2 * Math.max(this.#pause, LOOKS), LONGEST_PAUSE);
    this.#change(width, undefined);
  }

  #change(width: number, trial: Trial | undefined): void {
    this.#width = width;
    this.#trial = trial;
    this.#speeds = [];
    this.#looks = 0;
  }
}
