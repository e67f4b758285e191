import { KiB, MiB } from '../text/units.js';
import { History } from './history.js';
import { CAREFUL, evenLook, RAMP_TRIPS, SHORTEST_LOOK } from './looks.js';
import { DROP, type Kind, NOISE, verdictOn } from './verdict.js';

/** What the transfer looks like at one moment. Times are in milliseconds. */
export interface Reading {
  now: number;
  received: number;
  missing: number;
  /** Runs that have been answered, and runs that have not yet. */
  flowing: number;
  asked: number;
  /** The disk, the reader, a rate limit or the processor sets the pace, so more connections cannot help. */
  isRestrained: boolean;
  /** It is one of many small files, which fill the link between them. */
  isCrowded: boolean;
  /** The newest requests have met a queue, so the link is full. */
  isQueued: boolean;
  /** Since the last byte of any run. */
  silence: number;
  roundTrip: number;
}

/** A change in the number of connections, and what it has to beat. */
interface Trial {
  from: number;
  flowingBefore: number;
  /** The speed when it was made, and the same raised to what the old connections have shown since. */
  firstBaseline: number;
  baseline: number;
  kind: Kind;
  madeAt: number;
  /** Whether any of the new connections has been answered. */
  isJoined?: boolean;
}

/** What TCP sends in its first round trip, and the most that TLS holds back. */
const FIRST_FLIGHT = 16 * KiB;
/** Milliseconds. A download with less to go is not given many connections on a guess. */
const SHORT_DOWNLOAD = 10_000;
/** Where no speed is known, each connection that is added should find this much to do. */
const BYTES_OF_WORK = 2 * MiB;
/** A smaller file must be slower, or further away, before it gets connections on a guess. */
const LARGE = 32 * MiB;
/** Under loss, what a connection carries falls in step with the round trip. So one is added for each so many milliseconds. */
const TRIP_PER_CONNECTION = 6;
const LARGEST_FACTOR = 8;
/** Bytes a millisecond: a TLS record in four seconds. A connection that got less would be taken for a silent one. */
const THINNEST = 4;
/** A new connection costs about a first flight, in its handshake and in packets sent twice. Of this much, that is 3%. */
const WORTH_A_CONNECTION = 32 * FIRST_FLIGHT;
const SPARE = 1.25;
/** The link counts as full at this share of the best speed that it has shown. */
const FULL = 0.87;
/** Milliseconds before a number that did not pay is tried again. It doubles each time. */
const FIRST_PAUSE = 3000;

/** Finds how many connections fill the link, by trial: add some, and go on while the speed rises in step. */
export class Width {
  readonly #ceiling: number;
  readonly #fewest: number;
  readonly #history = new History();
  #beganAt: number | undefined;
  #target = 1;
  #trial: Trial | undefined;
  /** `climbing` lasts from the start, and from a drop in speed, until a step does not pay. */
  #phase: 'starting' | 'climbing' | 'settled' = 'starting';
  /** Since when the connections have been as many as wanted. */
  #steadySince: number | undefined;
  #restrainedAt = -Infinity;
  #speed = 0;
  #recentSpeed = 0;
  #bestSpeed = 0;
  #hasSlack = false;
  #pause = FIRST_PAUSE;
  #nextTrialAt = 0;
  #triesFewer = false;
  #hasMirrors = false;
  #isFar = false;
  #wasCrowded = false;

  /** `fewest` is how many it keeps once it has had several. */
  constructor(ceiling: number, fewest: number) {
    this.#fewest = fewest;
    this.#ceiling = ceiling;
  }

  get target(): number {
    return this.#target;
  }

  /** Whether the link has room. If not, the runs that are left take what an ended one had, and need no help. */
  get hasSlack(): boolean {
    return this.#hasSlack;
  }

  /** Bytes a millisecond, by a careful measure. */
  get speed(): number {
    return this.#speed;
  }

  /** The same over the last moments, which a sender's bursts can mislead. */
  get recentSpeed(): number {
    return this.#recentSpeed;
  }

  /** Whether a new connection spends a second or more in slow start. */
  get isFar(): boolean {
    return this.#isFar;
  }

  /** Whether one connection has been added only to see if it adds anything. */
  get isFirstTrial(): boolean {
    return this.#target === 2 && this.#trial?.from === 1;
  }

  /** A mirror has joined, so what was learnt about the link no longer holds. */
  widen(): void {
    this.#hasMirrors = true;
    // Half of them may be at a bad mirror until both have been measured.
    this.#climbAfresh(LARGEST_FACTOR);
  }

  observe(reading: Reading): void {
    const { now, roundTrip } = reading;
    this.#beganAt ??= now;
    this.#history.add(now, reading.received);
    // An outage is no drop in speed.
    if (reading.isRestrained || reading.isCrowded || reading.silence > CAREFUL) this.#restrainedAt = now;
    const careful = Math.max(CAREFUL, 4 * roundTrip);
    const speed = this.#history.speed(now - careful, now);
    this.#speed = speed;
    this.#bestSpeed = Math.max(this.#bestSpeed, speed);
    this.#recentSpeed = this.#history.speed(now - Math.max(200, 2 * roundTrip), now);
    this.#hasSlack = this.#recentSpeed <= FULL * this.#bestSpeed || this.#phase === 'climbing';

    // The last files of a crowd are those on its slowest connections, and the others' connections are open and idle.
    const isLeftBehind = this.#wasCrowded && !reading.isCrowded;
    this.#wasCrowded = reading.isCrowded;
    if (isLeftBehind && reading.missing / this.#recentSpeed > evenLook(roundTrip))
      this.#climbAfresh(LARGEST_FACTOR / 2);

    if (this.#steadySince === undefined && !this.#hasFollowed(reading)) return;
    this.#steadySince ??= now;
    const age = now - this.#steadySince;
    if (this.#trial) this.#judge(this.#trial, reading, age);
    else if (this.#phase !== 'settled') this.#climb(reading, age);
    else this.#reconsider(reading, Math.min(age, now - this.#restrainedAt), careful);
  }

  #climbAfresh(added: number): void {
    this.#target = Math.min(this.#ceiling, this.#target + added);
    this.#trial = this.#steadySince = undefined;
    this.#phase = 'climbing';
  }

  /** Whether new connections have had their chance to start, and surplus ones to finish. */
  #hasFollowed({ now, flowing, asked, roundTrip }: Reading): boolean {
    const trial = this.#trial;
    // Until a new one delivers, the old ones go on showing what they can do, perhaps after their slow start.
    if (trial && flowing > trial.flowingBefore) trial.isJoined = true;
    if (trial && !trial.isJoined && now - trial.madeAt >= SHORTEST_LOOK && this.#target > trial.from) {
      trial.baseline = Math.max(trial.firstBaseline, this.#history.speed((trial.madeAt + now) / 2, now));
    }
    // Once some have been answered, the others are not waited for long: they may never be.
    const wait = trial?.isJoined ? RAMP_TRIPS * roundTrip : 3 * CAREFUL;
    const isLate = now - (trial?.madeAt ?? 0) > wait;
    const isWider = trial !== undefined && this.#target > trial.from;
    return (isWider || flowing + asked <= this.#target) && (asked <= flowing / 4 || isLate);
  }

  #climb(reading: Reading, age: number): void {
    const { now, missing, roundTrip, flowing } = reading;
    const window = Math.min(age / 3, Math.max(2 * roundTrip, CAREFUL / 6));
    const isFirst = this.#phase === 'starting';
    if (now - this.#restrainedAt <= window || flowing === 0 || age < SHORTEST_LOOK) return;

    const bytes = this.#history.bytes(now - age, now);
    // TCP doubles what it sends each round trip, until it meets a loss or the link's limit.
    const doubled = flowing * 2 * FIRST_FLIGHT * 2 ** (age / roundTrip);
    const isInSlowStart = bytes < 2 * doubled && (bytes > doubled / 4 || age < 2 * roundTrip);
    if (isFirst && isInSlowStart && isFarAndLarge(roundTrip, missing)) {
      this.#isFar = true;
      const guess = Math.floor(Math.min(roundTrip / TRIP_PER_CONNECTION, missing / BYTES_OF_WORK));
      this.#settle(now, Math.min(this.#ceiling, guess));
      this.#nextTrialAt = now + RAMP_TRIPS * roundTrip;
      this.#steadySince = undefined;
      return;
    }
    const speed = this.#history.speed(now - window, now);
    const earlier = this.#history.speed(now - 2 * window, now - window);
    const isStillGrowing = speed > 1.5 * earlier;
    if (isInSlowStart || isStillGrowing || (reading.silence > window / 2 && mayBeMending(reading))) return;

    const timeLeft = missing / speed;
    if (timeLeft < Math.max(RAMP_TRIPS * roundTrip, CAREFUL / 6)) return;
    // With mirrors, the speed may be low only because some connections are still at a bad one.
    const count = timeLeft > SHORT_DOWNLOAD && !this.#hasMirrors ? 4 * this.#target : 2 * this.#target;
    // Slow start ends in losses, and the look may have caught the stall after them.
    const likely = mayBeMending(reading) ? Math.max(speed, earlier) : speed;
    const isShort = missing / likely <= (missing < LARGE ? 1.5 : 1) * SHORT_DOWNLOAD;
    const baseline = Math.max(speed, FIRST_FLIGHT / window);
    this.#try(isFirst && isShort ? 2 : Math.max(LARGEST_FACTOR, count), baseline, reading);
  }

  /** Speeds change: a server begins to throttle, others start or stop using the link. */
  #reconsider(reading: Reading, age: number, careful: number): void {
    const { now, missing, roundTrip, flowing } = reading;
    // One connection or two slow down much at each loss, and cannot be sending their bursts in turns.
    const look = this.#target <= 2 ? Math.min(careful, evenLook(roundTrip)) : careful;
    if (age < look) return;
    const speed = this.#history.speed(now - look, now);
    const timeLeft = missing / speed;
    // With no more connections to try, what the link has lost is gone, and splitting runs would not bring it back.
    if (flowing >= FULL * this.#ceiling) this.#bestSpeed = speed;
    // Among many far connections that are up to speed, new ones take twice as long to win a share.
    const areMany = this.#isFar && this.#target > LARGEST_FACTOR;
    const ramp = (areMany ? 2 : 1) * RAMP_TRIPS * roundTrip;
    if (reading.silence > SHORTEST_LOOK || flowing === 0 || timeLeft < Math.max(ramp, 2 * look)) return;
    // A few connections that have met no queue may well be too few.
    const mayBeFew = !reading.isQueued && this.#target > 2 && this.#target <= LARGEST_FACTOR;
    const worthATrial = mayBeFew ? Math.min(SHORT_DOWNLOAD, 2 * RAMP_TRIPS * roundTrip) : SHORT_DOWNLOAD;
    // Where those fill a queue, a drop is their stalls after losses, and more would bring more losses.
    if (speed < DROP * this.#bestSpeed && this.#target < this.#ceiling && !(areMany && reading.isQueued)) {
      const factor = Math.min(LARGEST_FACTOR, Math.max(this.#target < 4 ? 4 : 2, this.#bestSpeed / speed));
      // If one connection was filling the link, it is likely the link that has slowed, and a second will tell.
      const isProbe = reading.isQueued && this.#target === 1;
      this.#try(isProbe ? 2 : factor * this.#target, speed, reading, isProbe ? 'probe' : 'careful');
    } else if (age >= careful && now >= this.#nextTrialAt && timeLeft > worthATrial) {
      const isFewer =
        this.#target > 2 && timeLeft > 4 * SHORT_DOWNLOAD && (this.#triesFewer || this.#target === this.#ceiling);
      this.#triesFewer = !isFewer;
      this.#try(isFewer ? Math.max(2, this.#target / 2) : 2 * this.#target, this.#speed, reading, 'careful');
    }
  }

  #try(count: number, baseline: number, reading: Reading, kind: Kind = 'quick'): void {
    const { now, flowing, received, missing } = reading;
    const mean = (received - FIRST_FLIGHT) / (now - (this.#beganAt ?? now));
    const isGuess = this.#phase !== 'climbing' || reading.isQueued;
    const most = Math.min(mean / THINNEST, isGuess ? Math.round(missing / WORTH_A_CONNECTION) : Infinity);
    const target = Math.floor(Math.min(this.#ceiling, count, Math.max(this.#target, 2, most)));
    if (target === this.#target) {
      this.#settle(now);
      return;
    }
    this.#trial = {
      from: this.#target,
      flowingBefore: flowing,
      firstBaseline: baseline,
      baseline,
      kind,
      madeAt: now,
    };
    this.#target = target;
    this.#steadySince = undefined;
  }

  #judge(trial: Trial, reading: Reading, age: number): void {
    const { from, flowingBefore, baseline, kind } = trial;
    const { now, flowing, asked, roundTrip } = reading;
    const hasLostItsRun = this.isFirstTrial && flowing + asked < 2;
    const isOver = age >= Math.max(CAREFUL, (RAMP_TRIPS / 2) * roundTrip) || hasLostItsRun;
    const gainOver = (time: number): number => this.#history.speed(now - time, now) / baseline;
    const overall = gainOver(age + SHORTEST_LOOK / 3);
    if (this.#target < from) {
      if (!isOver) return;
      this.#triesFewer = overall >= 0.95;
      this.#settle(now, this.#triesFewer ? this.#target : from);
      return;
    }

    // A sender's burst fills the queue too, but then the link falls idle for longer than a loss takes to mend.
    const isFull = reading.isQueued && (kind === 'probe' || mayBeMending(reading));
    // A second connection is the only trial that a short download gets, so in the end any clear gain will do.
    const hoped = isOver && this.isFirstTrial ? 1 + 2 * NOISE : Math.max(flowing, flowingBefore + 1) / flowingBefore;
    const [bytes, lately] = [this.#history.bytes(now - age, now), gainOver(age / 2)];
    const verdict = verdictOn({ age, bytes, roundTrip, overall, lately, hoped, kind, isFull, isOver });
    if (verdict === 'room') {
      this.#trial = undefined;
      this.#phase = 'climbing';
      this.#pause = FIRST_PAUSE;
    } else if (verdict) {
      this.#giveUp(trial, now, overall, isFull);
    }
  }

  /** The link was full before the step, or filled within it. `gain` is what the step did bring. */
  #giveUp({ from, baseline, kind }: Trial, now: number, gain: number, isFull: boolean): void {
    const isCareful = kind !== 'quick';
    // Some spares cover for connections that are between requests.
    const enough = this.isFirstTrial ? this.#fewest : Math.ceil(SPARE * from * Math.max(1, gain));
    this.#settle(now, isCareful || this.isFirstTrial ? Math.min(this.#target, enough) : this.#target);
    // What more connections could not bring back is gone.
    if (isFull) this.#bestSpeed = baseline * gain;
    else this.#bestSpeed = isCareful ? baseline * Math.max(1, gain) : Math.max(this.#bestSpeed, baseline);
    if (!isCareful && !isFull && Math.abs(gain - 1) > NOISE) this.#nextTrialAt = now;
  }

  #settle(now: number, count = this.#target): void {
    this.#target = count;
    this.#trial = undefined;
    this.#phase = 'settled';
    this.#nextTrialAt = now + this.#pause;
    this.#pause = Math.min(2 * this.#pause, 20 * FIRST_PAUSE);
  }
}

/** Whether the silence so far is no longer than TCP takes to mend a loss. */
function mayBeMending({ silence, roundTrip }: Reading): boolean {
  return silence < Math.max(SHORTEST_LOOK, 4 * roundTrip);
}

/** Far away, slow start alone takes seconds and every loss is slow to mend, so a large file does not wait to find out. */
function isFarAndLarge(roundTrip: number, missing: number): boolean {
  const slowStart = roundTrip * Math.log2(missing / FIRST_FLIGHT);
  return missing > LARGE / 4 && slowStart > 1000 * Math.max(1, LARGE / missing);
}
