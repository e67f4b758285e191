/** Milliseconds. nginx, for one, limits a rate by sending once a second. */
const USUAL_PAUSE = 1200;
const SHORTEST_SILENCE = 200;
const REMEMBERED = 8;
/** A round trip that is longer than the shortest by this share, and by so many milliseconds, has waited in a queue. */
const QUEUED = { share: 0.1, time: 5 };

/** What is measured of a run. */
interface Flow {
  readonly state: 'asked' | 'flowing' | 'over';
  readonly speed: number;
  readonly provenSpeed: number;
  readonly isSettled: boolean;
  readonly received: number;
  readonly position: number;
  readonly reach: number;
}

/** How quick a mirror is, and how long it may keep a run waiting. Times are in milliseconds. */
export class Pace {
  readonly flows = new Set<Flow>();
  #roundTrip = Infinity;
  /** The quickest of the last answers that came together. The others have waited for each other. */
  #latest = { roundTrip: 0, at: -Infinity };
  readonly #latencies: number[] = [];
  readonly #ended: { speed: number; at: number }[] = [];
  /** Connections that have carried a whole response, and have no request. */
  #idle = 0;
  #speed = 0;
  #firstImpression = 0;
  #flowedFor = 0;
  #longestPause = 0;
  #patience = 1;
  /** The same for an answer. It is apart, since each answer shows that the mirror can be quick. */
  #answerPatience = 1;

  /** The quickest answer on an open connection; 0 until there has been one. */
  get roundTrip(): number {
    return this.#roundTrip === Infinity ? 0 : this.#roundTrip;
  }

  /** Whether the last answers had to wait on their way, which they do only on a link that is full. */
  get isQueued(): boolean {
    return this.#latest.roundTrip - this.roundTrip > Math.max(QUEUED.time, QUEUED.share * this.roundTrip);
  }

  /** The slowest recent answer: about the cost of a new connection. */
  get setupTime(): number {
    return Math.max(0, ...this.#latencies);
  }

  /** What one healthy connection gets, in bytes a millisecond, going by present and recent runs; 0 until measured. */
  get speed(): number {
    return this.#speed;
  }

  /** The same, or until then what its young runs get. */
  get likelySpeed(): number {
    return this.#firstImpression;
  }

  /** Round trips until one more request is up to speed. A new connection has handshakes and a slow start before it. */
  get tripsToSpeed(): number {
    return this.#idle > 0 ? 2 : 7;
  }

  get isFlowing(): boolean {
    return [...this.flows].some(({ state }) => state === 'flowing');
  }

  /** Twice the longest pause that the mirror is known to make. Until it has been watched, it may make the usual one. */
  get allowedSilence(): number {
    const unseen = this.#flowedFor < USUAL_PAUSE + SHORTEST_SILENCE ? USUAL_PAUSE : SHORTEST_SILENCE;
    return this.#patience * Math.max(unseen, 2 * this.#longestPause, 4 * this.roundTrip);
  }

  get allowedWait(): number {
    // The recent answers may all have come on open connections. A new one takes four round trips, and more after a loss.
    return this.#answerPatience * Math.max(2 * SHORTEST_SILENCE, 3 * this.setupTime, 8 * this.roundTrip);
  }

  get patience(): number {
    return this.#patience;
  }

  answered(latency: number, roundTrip: number): void {
    remember(this.#latencies, latency);
    this.#answerPatience = Math.max(1, this.#answerPatience / 1.5);
    this.#roundTrip = Math.min(this.#roundTrip, roundTrip);
    const isAnew = this.#flowedFor - this.#latest.at > latency / 2;
    if (isAnew || roundTrip < this.#latest.roundTrip) this.#latest = { roundTrip, at: this.#flowedFor };
  }

  /** Bytes have come after a silence. One much longer than the usual pause was an outage, and teaches nothing. */
  resumedAfter(silence: number): void {
    this.#longestPause = Math.max(this.#longestPause, Math.min(silence, 2 * USUAL_PAUSE));
  }

  pass(elapsed: number): void {
    if (this.isFlowing) this.#flowedFor += elapsed;
    const present = [...this.flows].filter(({ isSettled }) => isSettled);
    const recent = this.#ended.filter(({ at }) => this.#flowedFor - at < 2 * USUAL_PAUSE);
    this.#speed = upperQuartile([...present, ...recent].map(({ speed }) => speed)) ?? this.#speed;
    this.#firstImpression =
      this.#speed || (upperQuartile([...this.flows].map(({ speed }) => speed).filter(Boolean)) ?? 0);
  }

  /** A run that began under `patience` is being replaced. If that is no help, the next gets longer. */
  replacing(patience: number, isUnanswered: boolean): void {
    this.#patience = Math.max(this.#patience, 1.5 * patience);
    if (isUnanswered) this.#answerPatience = Math.min(this.#patience, 1.5 * this.#answerPatience);
  }

  /** A run has delivered all that it was asked for. */
  succeeded(): void {
    this.#patience = Math.max(1, this.#patience / 1.5);
  }

  enlist(flow: Flow): void {
    this.flows.add(flow);
    this.#idle = Math.max(0, this.#idle - 1);
  }

  retire(flow: Flow): void {
    this.flows.delete(flow);
    if (flow.received > 0 && flow.position >= flow.reach) this.#idle++;
    if (flow.received > 0) remember(this.#ended, { speed: flow.provenSpeed, at: this.#flowedFor });
  }
}

function remember<Value>(recent: Value[], value: Value): void {
  if (recent.push(value) > REMEMBERED) recent.shift();
}

// Not the median, which is a crawl when half the connections crawl.
function upperQuartile(values: number[]): number | undefined {
  return values.sort((a, b) => b - a)[Math.floor(values.length / 4)];
}
