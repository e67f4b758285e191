import { KiB } from '../units.js';
import { Allowance } from './allowance.js';
import { backoffDelay } from './backoff.js';
import type { HostGate } from './host-gate.js';
import type { Run } from './run.js';

/** Servers and proxies send in bursts, so a speed means little until this much has had time to arrive. */
const BURST = 192 * KiB;
const YOUNGEST_MEASURABLE = 20;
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
  /** Stretches every deadline. It grows when runs are replaced, so that a jerky link does not cause churn. */
  patience = 1;
  /** Failures in a row without progress. */
  failures = 0;
  /** The most bytes to ask for at once. */
  longestRange = Infinity;
  gate: HostGate;
  readonly runs = new Set<Run>();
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

  /** How long a healthy connection may go without a byte. */
  get longestGap(): number {
    return Math.max(200, 4 * this.roundTrip, BURST / this.speed);
  }

  isAvailable(now: number): boolean {
    return this.state !== 'dropped' && now >= this.#restsUntil;
  }

  hasRoom(now: number): boolean {
    const count = this.runs.size;
    if (this.state !== 'ready' || !this.isAvailable(now)) return false;
    // A failing source is tried by one request at a time, and a doubtful one by one beside its first.
    const most = this.failures > 0 || this.ranges === 'none' ? 1 : this.ranges === 'doubtful' ? 2 : Infinity;
    return count < most && this.#allowance.admits(count, now) && this.gate.admits(count, now);
  }

  answeredIn(latency: number): void {
    remember(this.#latencies, latency);
  }

  retire(run: Run): void {
    this.runs.delete(run);
    if (run.received > 0 && run.age > 0) remember(this.#pastSpeeds, run.speed);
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
    for (const run of this.runs) if (run.age >= YOUNGEST_MEASURABLE && run.speed > 0) speeds.push(run.speed);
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
