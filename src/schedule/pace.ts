import { KiB } from '../units.js';
import { Meter } from './meter.js';

export type Lag = 'unanswered' | 'silent' | 'crawling';

/** Servers and proxies send in bursts, so a speed means little until this much has had time to arrive. */
export const BURST = 192 * KiB;
/** Milliseconds. */
export const SHORTEST_MEASURE = 20;
const REMEMBERED = 8;

/** What is measured of a run. */
interface Flow {
  readonly state: 'asked' | 'flowing' | 'over';
  readonly speed: number;
  readonly isMeasured: boolean;
  readonly received: number;
  readonly left: number;
  readonly patience: number;
  readonly answerPatience: number;
  pass(elapsed: number, memory: number): void;
}

/** How fast a source is, and how long its runs are waited for. */
export class Pace {
  readonly flows = new Set<Flow>();
  /** Stretches the deadlines of flowing runs. It grows when runs are replaced, so that a jerky link does not cause churn. */
  patience = 1;
  /** The same for the wait for a response. */
  answerPatience = 1;
  heardBytes = 0;
  /** Milliseconds since any of its runs had a byte. */
  silence = 0;
  /** The speed of all its runs together, as it was before that silence. */
  lastSpeed = 0;
  readonly #meter = new Meter();
  readonly #latencies: number[] = [];
  readonly #pastSpeeds: number[] = [];

  /** The quickest recent wait for a response: about one round trip. */
  get roundTrip(): number {
    return this.#latencies.length > 0 ? Math.min(...this.#latencies) : 0;
  }

  /** The slowest recent wait for a response: about the cost of a new connection. */
  get setupTime(): number {
    return Math.max(0, ...this.#latencies);
  }

  /** What one healthy connection gets, in bytes a millisecond; 0 until measured. */
  get speed(): number {
    return upperQuartile([...this.#pastSpeeds, ...this.#currentSpeeds()]);
  }

  /** The same among the present runs alone. */
  get currentSpeed(): number {
    return upperQuartile(this.#currentSpeeds());
  }

  /** How long a connection must be watched before its speed means something. */
  get measuringTime(): number {
    return Math.max(200, 4 * this.roundTrip, BURST / this.speed);
  }

  get isFlowing(): boolean {
    return [...this.flows].some((run) => run.state === 'flowing');
  }

  answeredIn(latency: number): void {
    // Otherwise a first burst would look infinitely fast.
    if (this.#latencies.length === 0) this.#meter.pass(latency, Infinity);
    remember(this.#latencies, latency);
    this.answerPatience = Math.max(1, this.answerPatience / 2);
  }

  heard(bytes: number): void {
    this.heardBytes += bytes;
    this.#meter.count(bytes);
    this.silence = 0;
  }

  pass(elapsed: number): void {
    const memory = Math.min(this.measuringTime, 20_000) / 2;
    for (const run of this.flows) run.pass(elapsed, memory);
    if (this.isFlowing || this.silence === 0) this.#meter.pass(elapsed, memory);
    if (this.silence === 0) this.lastSpeed = this.#meter.speed;
    this.silence += elapsed;
  }

  retire(run: Flow): void {
    this.flows.delete(run);
    if (run.received > 0) remember(this.#pastSpeeds, run.isMeasured ? run.speed : run.received / SHORTEST_MEASURE);
    if (run.received > 0 && run.left === 0) this.patience = Math.max(1, 0.9 * this.patience);
  }

  /** A run is being replaced. Runs that are replaced together count once. */
  gaveUpOn(run: Flow, lag: Lag): void {
    // Crawling is shown by faster runs. Silence may be the link's own, and then no replacement helps.
    if (lag === 'unanswered') this.answerPatience = Math.max(this.answerPatience, 2 * run.answerPatience);
    else this.patience = Math.max(this.patience, (lag === 'crawling' ? 1.1 : 1.6) * run.patience);
  }

  #currentSpeeds(): number[] {
    const speeds: number[] = [];
    for (const run of this.flows) if (run.isMeasured) speeds.push(run.speed);
    return speeds;
  }
}

function remember(recent: number[], value: number): void {
  if (recent.push(value) > REMEMBERED) recent.shift();
}

// Not the median, which is a crawl when half the connections crawl.
function upperQuartile(values: number[]): number {
  return values.sort((a, b) => b - a)[Math.floor(values.length / 4)] ?? 0;
}
