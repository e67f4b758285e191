import { Meter } from '../tables/meter.js';
import type { Mirror } from './mirror.js';

/** Milliseconds over which a run's speed is averaged: about as long as a sender's bursts are apart. */
const SPEED_MEMORY = 1000;
const SHORTEST_SETTLING = 250;
/** Longer than a tick. */
const SHORTEST_PAUSE = 15;

/** What the kernel has counted on a run's connection since it was last asked. Times are in milliseconds. */
export interface Packets {
  bytes: number;
  /** Of one packet. */
  size: number;
  /** Whether some came after one that was lost. */
  hasLost: boolean;
  /** The round trip now, and the shortest so far. */
  roundTrip: number;
  leastRoundTrip: number;
}

/** One request, and the bytes from `position` to `end` that it alone may deliver. */
export class Run {
  readonly mirror: Mirror;
  readonly askedAt: number;
  /** The mirror's patience when the run began. */
  readonly patience: number;
  readonly start: number;
  position: number;
  end: number;
  /** Where its response stops. The run can grow up to here without another request. */
  reach: number;
  state: 'asked' | 'flowing' | 'over' = 'asked';
  /** Its response is the whole file, so it passes over held bytes to fill every gap. */
  sweeps = false;
  /** The run that it races. It owns no bytes until it has one that the rival lacks, and then takes over. */
  rival: Run | undefined;
  /** How often it has been raced. */
  challenges = 0;
  /** We, not the network, are holding it back: for a slow disk or reader, or a rate limit. */
  held = false;
  /** Milliseconds for which it has been held without a break. */
  heldFor = 0;
  /** Whether any byte has come, wanted or not. */
  hasHeard = false;
  received = 0;
  /** Milliseconds from the request to the head of its response. */
  latency = 0;
  /** Milliseconds for which it has been flowing since it was last held. */
  age = 0;
  /** How many of those have passed since its last byte. */
  silence = 0;
  /** The recent silences between its packets. */
  pause = 0;
  /** The last count, where the kernel gives any. */
  packets: Packets | undefined;
  /** Bytes that have arrived since `takeArrived`: by the kernel's count, or else as they were read. */
  #arrived = 0;
  #flowTime = 0;
  readonly #meter = new Meter();

  constructor(mirror: Mirror, start: number, end: number, now: number) {
    this.mirror = mirror;
    this.start = this.position = start;
    this.end = end;
    this.reach = end;
    this.askedAt = now;
    this.patience = mirror.pace.patience;
  }

  get left(): number {
    return this.end - this.position;
  }

  /** Bytes a millisecond. */
  get speed(): number {
    return this.#meter.speed;
  }

  /** Whether it is out of slow start. A new connection takes three round trips to answer, and three times that to ramp up. */
  get isSettled(): boolean {
    return this.age > this.#settlingTime;
  }

  /** Its speed, where a burst counts as spread over the time that a run takes to settle. */
  get provenSpeed(): number {
    return this.#flowTime > this.#settlingTime ? this.speed : this.received / this.#settlingTime;
  }

  get #settlingTime(): number {
    return Math.max(SHORTEST_SETTLING, 3 * this.latency);
  }

  /** Notes bytes that arrived, whether or not they were wanted. */
  heard(bytes: number): void {
    if (!this.packets) this.#arrive(bytes);
    this.hasHeard = true;
  }

  count(packets: Packets | undefined): void {
    this.packets = packets;
    if (packets?.bytes) this.#arrive(packets.bytes);
  }

  takeArrived(): number {
    const bytes = this.#arrived;
    this.#arrived = 0;
    return bytes;
  }

  #arrive(bytes: number): void {
    if (this.hasHeard) this.mirror.pace.resumedAfter(this.silence);
    this.pause = Math.max(this.silence > SHORTEST_PAUSE ? this.silence : 0, 0.9 * this.pause);
    this.#arrived += bytes;
    this.#meter.count(bytes);
    this.silence = 0;
  }

  /** A run that was held is judged afresh, since its slowness was our doing. */
  hold(held: boolean): void {
    this.held = held;
    this.age = this.silence = this.heldFor = 0;
  }

  pass(elapsed: number): void {
    if (this.held) this.heldFor += elapsed;
    if (this.state !== 'flowing' || this.held) return;
    this.age += elapsed;
    this.#flowTime += elapsed;
    this.silence += elapsed;
    this.#meter.pass(elapsed, Math.max(SPEED_MEMORY, 4 * this.mirror.pace.roundTrip));
  }
}
