import { HostGate } from '../../schedule/host-gate.js';
import type { Clock } from '../clock.js';

const MOST_REMEMBERED = 1000;
const RECHECK = 50;

/** The gate of each origin, shared by all downloads. */
export class Hosts {
  readonly #gates = new Map<string, HostGate>();
  readonly #ceiling: number;
  readonly #clock: Clock;

  constructor(ceiling: number, clock: Clock) {
    this.#ceiling = ceiling;
    this.#clock = clock;
  }

  gateOf(origin: string): HostGate {
    let gate = this.#gates.get(origin);
    if (!gate) {
      if (this.#gates.size >= MOST_REMEMBERED) this.#forgetIdle();
      gate = new HostGate(this.#ceiling);
      this.#gates.set(origin, gate);
    }
    return gate;
  }

  /** Waits for a turn at the gate, and returns a function that leaves it, once however often it is called. */
  async enter(gate: HostGate, signal: AbortSignal): Promise<() => void> {
    while (!gate.admits(0, this.#clock.now())) await this.#clock.sleep(RECHECK, signal, gate.waiting);
    gate.enter();
    let isInside = true;
    return () => {
      if (isInside) gate.leave();
      isInside = false;
    };
  }

  #forgetIdle(): void {
    const now = this.#clock.now();
    for (const [origin, gate] of this.#gates)
      if (gate.users === 0 && gate.closedFor(now) === 0) this.#gates.delete(origin);
  }
}
