import { KiB } from '../units.js';
import { Allowance } from './allowance.js';
import { backoffDelay } from './backoff.js';
import type { HostGate } from './host-gate.js';
import { Meter } from './meter.js';
import { type Run, SHORTEST_MEASURE } from './run.js';

export type Lag = 'unanswered' | 'silent' | 'crawling';

/** Servers and proxies send in bursts, so a speed means little until this much has had time to arrive. */
export const BURST = 192 * KiB;
const REMEMBERED = 8;

/** What is known about one URL of the file: how fast it is, how much it tolerates, how it has been failing. */
export class Source {
  /** An `unchecked` source gets no runs until it is shown to serve this file. */
  state: 'unchecked' | 'checking' | 'ready' | 'dropped' = 'unchecked';
  /**
   * `proven`: it has answered a second request with a range, so any run can be given up and asked for again.
   * `claimed`: its first answer was a range. `doubtful`: it was the whole file. `none`: so was a later one.
   */
  ranges: 'proven' | 'claimed' | 'doubtful' | 'none' = 'claimed';
  /** Stretches the deadlines of flowing runs. It grows when runs are replaced, so that a jerky link does not cause churn. */
  patience = 1;
  /** The same for the wait for a response. */
  answerPatience = 1;
  /** Failures in a row without progress. */
  failures = 0;
  /** The most bytes to ask for at once. */
  longestRange = Infinity;
  gate: HostGate;
  readonly runs = new Set<Run>();
  heardBytes = 0;
  /** Milliseconds since any of its runs had a byte. */
  silence = 0;
  /** The speed of all its runs together, as it was before that silence. */
  lastSpeed = 0;
  readonly #meter = new Meter();
  #restsUntil = 0;
  readonly #allowance = new Allowance();
  readonly #latencies: number[] = [];
  readonly #pastSpeeds: number[] = [];

  constructor(gate: HostGate) {
    this.gate = gate;
  }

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
    return [...this.runs].some((run) => run.state === 'flowing');
  }

  isAvailable(now: number): boolean {
    return this.state !== 'dropped' && now >= this.#restsUntil;
  }

  hasRoom(now: number): boolean {
    // A failing source is tried by one request at a time, and a doubtful one by one beside its first.
    const most = this.failures > 0 || this.ranges === 'none' ? 1 : this.ranges === 'doubtful' ? 2 : Infinity;
    return this.runs.size < most && this.admitsRequest(now);
  }

  /** Whether the server and the ceiling allow one more request, be it of use or not. */
  admitsRequest(now: number): boolean {
    const count = this.runs.size;
    if (this.state !== 'ready' || !this.isAvailable(now)) return false;
    return this.#allowance.admits(count, now) && this.gate.admits(count, now);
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
    for (const run of this.runs) run.pass(elapsed, memory);
    if (this.isFlowing || this.silence === 0) this.#meter.pass(elapsed, memory);
    if (this.silence === 0) this.lastSpeed = this.#meter.speed;
    this.silence += elapsed;
  }

  retire(run: Run): void {
    this.runs.delete(run);
    if (run.received > 0) remember(this.#pastSpeeds, run.isMeasured ? run.speed : run.received / SHORTEST_MEASURE);
    if (run.received > 0 && run.left === 0) this.patience = Math.max(1, 0.9 * this.patience);
  }

  /** A run is being replaced. Runs that are replaced together count once. */
  gaveUpOn(run: Run, lag: Lag): void {
    // Crawling is shown by faster runs. Silence may be the link's own, and then no replacement helps.
    if (lag === 'unanswered') this.answerPatience = Math.max(this.answerPatience, 2 * run.answerPatience);
    else this.patience = Math.max(this.patience, (lag === 'crawling' ? 1.1 : 1.6) * run.patience);
  }

  /** A request failed while others were being served, which is a call for fewer rather than an outage. */
  crowded(now: number): void {
    this.#allowance.refusedBeside(this.runs.size, now);
  }

  /** Counts a failure, and returns the milliseconds for which the source is left alone. */
  rest(now: number, random: () => number): number {
    const delay = backoffDelay(++this.failures, random);
    this.#restsUntil = now + delay;
    return delay;
  }

  #currentSpeeds(): number[] {
    const speeds: number[] = [];
    for (const run of this.runs) if (run.isMeasured) speeds.push(run.speed);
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
