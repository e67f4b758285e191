import { seeded } from '../storage/simulation/medium.js';

export const KiB = 1024;
export const MiB = 1024 * KiB;
/** Milliseconds. */
export const STEP = 2;
const PACKET = 1448;
const RECORD = 16 * KiB;
/** What Linux lets a receive window grow to. */
const LARGEST_WINDOW = 3 * MiB;

type OverTime = number | ((now: number) => number);
export const at = (value: OverTime, now: number) => (typeof value === 'function' ? value(now) : value);

/** The bottleneck that all connections share. Rates are in bytes a second, times in milliseconds. */
export interface Link {
  rate: OverTime;
  roundTrip: number;
  /** How long its queue may get. By default one round trip. */
  queue?: number;
  /** The chance that a packet is lost. */
  loss?: number;
  /** False leaves out TCP: senders share the link evenly from their first byte, as those paced on loopback do. */
  hasTcp?: boolean;
  seed?: number;
}

/** How a server treats one connection. */
export interface Traits {
  rate?: number;
  /** With this, a response gets a second's worth at the start of each second, as under nginx's `limit_rate`. */
  isBursty?: boolean;
  /** The rate applies once a response has sent so much. */
  rateAfter?: number;
  silentAfter?: number;
  resetAfter?: number;
  isMute?: boolean;
}

export class Network {
  now = 0;
  /** Bytes put on the wire, lost ones included. */
  sent = 0;
  readonly random: () => number;
  readonly connections = new Set<Connection>();
  #freeAt = 0;

  constructor(readonly link: Link) {
    this.random = seeded(link.seed ?? 1);
  }

  get isCut() {
    return at(this.link.rate, this.now) === 0;
  }

  get queueDelay() {
    return Math.max(0, this.#freeAt - this.now);
  }

  /** Returns how many of the bytes the queue takes, and when the last of them leaves it. */
  enqueue(bytes: number) {
    const rate = at(this.link.rate, this.now) / 1000;
    const room = (Math.max(this.link.queue ?? this.link.roundTrip, 2 * STEP) - this.queueDelay) * rate;
    const taken = Math.min(bytes, room > 0 ? Math.max(PACKET, Math.floor(room)) : 0);
    if (taken > 0) this.#freeAt = Math.max(this.now, this.#freeAt) + taken / rate;
    return { taken, leavesAt: this.#freeAt };
  }

  step() {
    const order = [...this.connections];
    const first = Math.floor(this.random() * order.length);
    const fairShare =
      (at(this.link.rate, this.now) * STEP) / 1000 / (order.filter(({ isEager }) => isEager).length || 1);
    for (const connection of [...order.slice(first), ...order.slice(0, first)])
      connection.send(Math.max(PACKET, Math.ceil(1.5 * fairShare)));
    this.now += STEP;
  }
}

/** One TCP connection with slow start and CUBIC, under TLS, carrying one response at a time. */
export class Connection {
  isPaused = false;
  isEager = true;
  #window = 10 * PACKET;
  #threshold = Infinity;
  #peak = 0;
  #lossAt = -Infinity;
  #retryAt = 0;
  #mendedAt = 0;
  #backoff = 0;
  #inFlight = 0;
  readonly #flights: { bytes: number; arrivesAt: number; isLost: boolean; queue: number }[] = [];
  readonly #acks: { bytes: number; at: number }[] = [];
  #counted = { bytes: 0, hasLost: false, queue: 0 };
  #response = { unsent: 0, sent: 0, unread: 0, arrived: 0, startedAt: 0, credit: 0 };

  constructor(
    readonly network: Network,
    readonly traits: () => Traits,
  ) {
    network.connections.add(this);
  }

  get isBroken() {
    return this.#response.sent >= (this.traits().resetAfter ?? Infinity) && this.#flights.length === 0;
  }

  respond(length: number) {
    this.#response = { unsent: length, sent: 0, unread: length, arrived: 0, startedAt: this.network.now, credit: 0 };
  }

  close() {
    this.network.connections.delete(this);
  }

  /** What the kernel has counted since the last call. */
  count() {
    const { bytes, hasLost, queue } = this.#counted;
    const { roundTrip } = this.network.link;
    this.#counted = { bytes: 0, hasLost: false, queue };
    return { bytes, size: 1448, hasLost, roundTrip: roundTrip + queue, leastRoundTrip: roundTrip };
  }

  /** The bytes that have become readable. */
  read() {
    const { now, link } = this.network;
    const response = this.#response;
    while (this.#flights[0]?.arrivesAt <= now && !this.isPaused) {
      const { bytes, isLost, queue } = this.#flights.shift();
      this.#counted = { bytes: this.#counted.bytes + bytes, hasLost: this.#counted.hasLost || isLost, queue };
      response.arrived += bytes;
      this.#acks.push({ bytes, at: now + link.roundTrip / 2 });
      if (isLost) this.#lose();
      if (isLost && now >= this.#mendedAt) this.#mendedAt = now + link.roundTrip + this.network.queueDelay;
    }
    // What comes after a lost packet waits in the kernel until that has been sent again, and is then read in a burst.
    if (now < this.#mendedAt) return 0;
    const count =
      response.arrived === response.unread ? response.arrived : response.arrived - (response.arrived % RECORD);
    response.arrived -= count;
    response.unread -= count;
    return count;
  }

  send(fairShare: number) {
    const { network } = this;
    const { now, link } = network;
    const hasTcp = link.hasTcp !== false;
    while (this.#acks[0]?.at <= now) this.#acknowledge(this.#acks.shift().bytes);
    const allowed = this.#allowed();
    const room = (hasTcp ? Math.min(this.#window, LARGEST_WINDOW) : 16 * MiB) - this.#inFlight;
    const bytes = Math.floor(Math.min(allowed, room, hasTcp ? Infinity : fairShare));
    this.isEager = Math.min(allowed, room) > fairShare;
    if (bytes < Math.min(PACKET, this.#left) || bytes <= 0 || now < this.#retryAt) return;
    if (network.isCut) {
      // Each retransmission that is lost doubles the wait for the next.
      this.#backoff = Math.max(2 * this.#backoff, 200 + link.roundTrip);
      this.#retryAt = now + this.#backoff;
      this.#window = PACKET * 2;
      return;
    }
    this.#backoff = 0;
    const { taken, leavesAt } = network.enqueue(bytes);
    const isLost = hasTcp && (taken < bytes || network.random() > (1 - (link.loss ?? 0)) ** (taken / PACKET));
    network.sent += taken + (isLost ? PACKET : 0);
    if (taken === 0) return void (hasTcp && this.#lose());
    // HyStart leaves slow start when a queue builds up.
    if (
      network.queueDelay > 16 &&
      this.#window > 16 * PACKET &&
      this.#threshold === Infinity &&
      this.#inFlight > 0.9 * this.#window
    )
      this.#leaveSlowStart();
    // They arrive in clumps of about a millisecond's worth.
    const clump = Math.max(PACKET, Math.min(RECORD, Math.floor(at(link.rate, now) / 1000)));
    for (let done = 0; done < taken; done += clump) {
      const part = Math.min(clump, taken - done);
      const early = (1000 * (taken - done - part)) / at(link.rate, now);
      this.#flights.push({
        bytes: part,
        arrivesAt: leavesAt - early + link.roundTrip / 2,
        queue: hasTcp ? leavesAt - early - now : 0,
        isLost: isLost && done + part === taken,
      });
    }
    this.#inFlight += taken;
    this.#response.unsent -= taken;
    this.#response.sent += taken;
    this.#response.credit -= taken;
  }

  get #left() {
    const { silentAfter = Infinity, resetAfter = Infinity } = this.traits();
    return Math.min(this.#response.unsent, Math.ceil(Math.min(silentAfter, resetAfter)) - this.#response.sent);
  }

  #allowed() {
    const { rate = Infinity, isBursty, rateAfter = 0 } = this.traits();
    const response = this.#response;
    const left = this.#left;
    if (rate === Infinity || response.sent < rateAfter) {
      Object.assign(response, { startedAt: this.network.now, credit: 0 });
      return left;
    }
    const elapsed = this.network.now - response.startedAt;
    if (isBursty) return Math.min(left, rateAfter + rate * (Math.floor(elapsed / 1000) + 1) - response.sent);
    response.credit = Math.min(response.credit + (rate * STEP) / 1000, rate / 50 + RECORD);
    return Math.min(left, response.credit);
  }

  #acknowledge(bytes: number) {
    const isLimiting = this.#inFlight > this.#window / 4;
    this.#inFlight -= bytes;
    if (!isLimiting || this.#window >= LARGEST_WINDOW) return;
    if (this.#window < this.#threshold) {
      this.#window += bytes;
      return;
    }
    const packets = this.#peak / PACKET;
    const turn = Math.cbrt((packets - this.#threshold / PACKET) / 0.4);
    const cubic = (0.4 * ((this.network.now - this.#lossAt) / 1000 - turn) ** 3 + packets) * PACKET;
    const growth = Math.max(0.53 * PACKET, Math.min(cubic - this.#window, this.#window / 2));
    this.#window += (growth * bytes) / this.#window;
  }

  #leaveSlowStart() {
    this.#threshold = this.#peak = 1.5 * this.#window;
    this.#lossAt = this.network.now;
  }

  #lose() {
    const { now, link, queueDelay } = this.network;
    if (now - this.#lossAt < link.roundTrip + queueDelay && this.#threshold < this.#peak) return;
    this.#lossAt = now;
    this.#peak = this.#window;
    this.#window = this.#threshold = Math.max(2 * PACKET, 0.7 * this.#window);
  }
}
