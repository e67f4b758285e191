import { Allowance } from '../hosts/allowance.js';
import type { Host } from '../hosts/host.js';
import { Pace } from './pace.js';
import { RangeSupport } from './range-support.js';

/**
 * - `unchecked`, `checking`: it gets no runs until samples show that it serves the bytes that are held.
 * - `spare`: it serves no ranges, so it cannot work beside others, but can take over from them.
 */
type State = 'unchecked' | 'checking' | 'ready' | 'spare' | 'dropped';
type Event = 'check' | 'admit' | 'doubt' | 'set aside' | 'recall' | 'drop';

/** An event that a state does not list leaves it as it is. */
const TRANSITIONS: Record<State, Partial<Record<Event, State>>> = {
  unchecked: { check: 'checking', admit: 'ready', drop: 'dropped' },
  checking: { admit: 'ready', doubt: 'unchecked', 'set aside': 'spare', drop: 'dropped' },
  ready: { doubt: 'unchecked', 'set aside': 'spare', drop: 'dropped' },
  spare: { recall: 'ready', drop: 'dropped' },
  dropped: {},
};

/** One URL of the file during a transfer, and what it may be asked. */
export class Mirror {
  /** Its place among the URLs that were given. */
  readonly index: number;
  readonly ranges = new RangeSupport();
  readonly pace = new Pace();
  #host: Host;
  #state: State = 'unchecked';
  #failures = 0;
  #failingSince: number | undefined;
  #restsUntil = 0;
  /** Some links limit their own connections, whatever else their host is serving. */
  readonly #allowance = new Allowance();

  constructor(index: number, host: Host) {
    this.index = index;
    this.#host = host;
  }

  get state(): State {
    return this.#state;
  }

  get isAwaitingCheck(): boolean {
    return this.#state === 'unchecked' || this.#state === 'checking';
  }

  get host(): Host {
    return this.#host;
  }

  /** How many runs it has. */
  get load(): number {
    return this.pace.flows.size;
  }

  /** Failures in a row without new bytes. */
  get failures(): number {
    return this.#failures;
  }

  get failingSince(): number | undefined {
    return this.#failingSince;
  }

  apply(event: Event): void {
    this.#state = TRANSITIONS[this.#state][event] ?? this.#state;
    if (this.#state === 'spare') this.ranges.giveUp();
  }

  /** Its redirects have turned out to end at `host`. Runs must leave the host that they entered. */
  moveTo(host: Host): void {
    if (this.load === 0) this.#host = host;
  }

  wantsCheck(now: number): boolean {
    return this.#state === 'unchecked' && now >= this.#restsUntil;
  }

  /** Whether one more run would be of use, and is allowed. */
  hasRoom(now: number): boolean {
    // A failing mirror is tried by one request at a time.
    return this.load < (this.#failures > 0 ? 1 : this.ranges.mostRuns) && this.admitsRequest(now);
  }

  /** Whether the server and the ceiling allow one more request, be it of use or not. */
  admitsRequest(now: number): boolean {
    if (this.#state !== 'ready' || now < this.#restsUntil) return false;
    return this.#allowance.admits(this.load, now) && this.#host.admits(this.load, now);
  }

  progressed(): void {
    this.#failures = 0;
    this.#failingSince = undefined;
  }

  /** A request failed while others were being served, which is a call for fewer rather than an outage. */
  crowded(now: number): void {
    this.#allowance.refusedBeside(this.load, now);
  }

  /** Counts a failure, and leaves the mirror alone for `pause` milliseconds. */
  failed(now: number, pause: number, isOverload = false): void {
    this.#failingSince ??= now;
    this.#restsUntil = now + pause;
    this.ranges.failed(++this.#failures, isOverload);
  }
}
