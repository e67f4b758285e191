import { History } from './history.js';

// Times are in milliseconds, and speeds in bytes a millisecond.

export const PACKET = 1448;
/** The shortest stretch whose speed says more than the timing of a few packets. */
const STRETCH = { time: 9, bytes: 8 * PACKET };
/**
 * In windows, the shortest and the longest time over which read bytes are averaged, of which the lowest speed counts.
 * A speed that passes for the capacity has to hold for longer than one that the open connections have shown.
 */
const READ_SPANS = { capacity: [1.5, 4], shown: [1, 2] } as const;
/** The quickest stretches are flukes, such as a late look at the counters. This share of them is passed over. */
const FLUKES = 0.04;
/** Servers that throttle may send a second's worth at once, as nginx does. */
const SECOND = 1000;
/** Wi-Fi holds packets back for about so long even when it has room. */
const JITTER = 20;
const NEARLY_ALL = 0.85;
/** A speed that rises by this factor in a round trip is in slow start. */
const GROWING = 1.3;

/** What has happened on all connections since the last sighting. */
export interface Sighting {
  now: number;
  bytes: number;
  connections: number;
  /** The shortest that there has been. */
  roundTrip: number;
  /**
   * What the kernel has counted, where it does. `size` is that of one packet, `queue` how much longer a connection's
   * round trip has become, and `pause` for how long its packets stop at times.
   */
  packets?: { bytes: number; size: number; queue: number; pause: number; hasLost: boolean } | undefined;
}

export interface Estimate {
  roundTrip: number;
  queue: number;
  /** The time over which `speed` is taken. */
  window: number;
  speed: number;
  /** Over a time in which a sender's bursts even out. */
  steadySpeed: number;
  /** What the open connections have just shown that they carry, which more of them have to beat. */
  shownSpeed: number;
  /** What the same connections will carry by the time that new ones could help, if they go on growing. */
  comingSpeed: number;
  /** The most that the link has lately been seen to carry. */
  capacity: number;
  /** Whether the kernel has counted packets. If not, nothing is known of queues and losses. */
  isCounted: boolean;
  /** Packets have just had to wait for the link, be it behind ours or other people's. */
  isFull: boolean;
  /** It is known that none has lately had to wait. */
  isCalm: boolean;
  isLossy: boolean;
  isSilent: boolean;
}

/** Whether the connections are still in slow start. */
export function isGrowing({ speed, comingSpeed }: Estimate): boolean {
  return comingSpeed > GROWING * speed;
}

/**
 * Estimates the link from what arrives. Packets that are sent back to back leave the bottleneck at its rate, however
 * little is sent on average, so the quickest short stretches show the capacity. Bytes that are read stop at a loss and
 * then come in a burst, so without a count of packets only long stretches mean anything.
 */
export class Link {
  estimate: Estimate;
  readonly #arrived = new History();
  #counted: History | undefined;
  /** The quickest first. */
  #stretches: { at: number; speed: number }[] = [];
  /** The longest while we were using all of the link. */
  #ownQueue = 0;
  #firstBurst = 0;
  readonly #last = { loss: -Infinity, queue: -Infinity, shortQueue: Infinity, full: -Infinity };

  constructor(now: number) {
    this.estimate = this.observe({ now, bytes: 0, connections: 0, roundTrip: 0 });
  }

  observe({ now, bytes, connections, roundTrip, packets }: Sighting): Estimate {
    if (packets) this.#counted ??= new History();
    this.#arrived.add(now, bytes);
    this.#counted?.add(now, packets?.bytes ?? 0);
    // TCP sends a window at once, so a speed must span more than one round trip, and more than a few packets.
    const few = this.#quickest && Math.min(SECOND, (1.5 * STRETCH.bytes) / this.#quickest);
    const window = Math.max(2 * roundTrip, 100, few);
    const speed = this.#arrived.speed(now, window);
    const steadySpeed = this.#arrived.speed(now, Math.max(SECOND, window));
    // A receiver can time a round trip only by the next packet, so a sender's gaps and pauses look like a queue.
    const gaps = (2 * (packets?.size ?? 0) * connections) / speed;
    // Before the first stretch there is no capacity to have used up, and the only wait has been for our own start.
    const delay = this.#quickest && packets ? Math.max(0, packets.queue - gaps) || 0 : 0;
    const queue = Math.max(0, delay - (packets?.pause ?? 0));
    const noticeable = Math.max(0.1 * roundTrip, 2);

    const last = this.#last;
    if (queue < JITTER + 0.1 * roundTrip) last.shortQueue = now;
    const isStanding = now - last.shortQueue > window && speed > 0.8 * this.#arrived.speed(now - window, window);
    if (bytes > 0) this.#addStretch(now, window, isStanding ? window : Math.max(3 * SECOND, 12 * roundTrip));
    // A sender that stops after its first burst has shown no stretch, but the link has carried that much.
    if (this.#counted) this.#firstBurst = this.#quickest ? 0 : Math.max(this.#firstBurst, speed);
    const capacity = Math.max(this.#quickest, this.#firstBurst, this.#counted?.speed(now, window) ?? 0);
    const isUsedUp = (queue > noticeable ? speed : Math.min(speed, steadySpeed)) > NEARLY_ALL * capacity;
    if (delay > noticeable && isUsedUp) this.#ownQueue = Math.max(this.#ownQueue, queue);
    // If the queue that we made stays though we get less, the rest of the link has gone to someone else.
    const isShared = now - last.full < 2 * SECOND && queue > Math.max(noticeable, this.#ownQueue / 3);
    if (isStanding || isShared || (delay > noticeable && isUsedUp)) last.full = now;
    if (queue > noticeable) last.queue = now;
    if (packets?.hasLost) last.loss = now;

    const isLossy = now - last.loss < Math.max(SECOND, 4 * window);
    this.estimate = {
      roundTrip,
      queue,
      window,
      speed,
      steadySpeed,
      shownSpeed: Math.max(steadySpeed, this.#counted ? speed : this.#speedDespiteStalls(now, window)),
      comingSpeed: Math.max(speed, this.#forecast(now, window)),
      capacity,
      isCounted: this.#counted !== undefined,
      // A loss can stall a connection for a moment. Without one, it is the sender that has stopped.
      isFull: now - last.full < 4 * (roundTrip + queue) && (isLossy || speed > capacity / 4),
      isCalm: this.#counted !== undefined && last.queue < now - 4 * window,
      isLossy,
      isSilent: this.#arrived.speed(now, window / 2) === 0,
    };
    return this.estimate;
  }

  #addStretch(now: number, window: number, memory: number): void {
    const speed = this.#counted
      ? this.#counted.latest(STRETCH.time, STRETCH.bytes)
      : this.#readSpeed(now, window, 'capacity');
    if (!speed) return;
    this.#stretches = this.#stretches.filter(({ at }) => now - at < memory);
    const place = this.#stretches.findIndex((other) => other.speed < speed);
    this.#stretches.splice(place === -1 ? Infinity : place, 0, { at: now, speed });
  }

  /** The best of the last moments, so that a stall does not count, and the least of each, so that its burst does not. */
  #speedDespiteStalls(now: number, window: number): number {
    const speedAt = (ago: number): number => this.#readSpeed(now - ago * window, window, 'shown');
    return Math.max(...[0, 0.25, 0.5, 0.75, 1].map(speedAt));
  }

  #readSpeed(until: number, window: number, use: keyof typeof READ_SPANS): number {
    const [shortest, longest] = READ_SPANS[use];
    return this.#arrived.least(until, shortest * window, longest * window, STRETCH.bytes);
  }

  get #quickest(): number {
    const { length } = this.#stretches;
    return this.#stretches[Math.min(length - 1, Math.floor(FLUKES * length) + 1)]?.speed ?? 0;
  }

  /** In slow start the speed doubles with each round trip, and a new connection delivers after about four. */
  #forecast(now: number, window: number): number {
    const speedOver = (length: number, until = now): number => this.#arrived.speed(until, length);
    // A sender's bursts grow too, but unlike slow start they set no records.
    for (let ago = window / 2; ago < Math.max(SECOND, 2 * window); ago += window / 2) {
      if (speedOver(window) < 1.1 * speedOver(window, now - ago)) return 0;
    }
    const growthOver = (length: number): number => speedOver(length) / speedOver(length, now - length) || 0;
    const growth = Math.min(2, Math.max(growthOver(window / 2), Math.sqrt(growthOver(window))));
    return speedOver(window / 2) * (growth > GROWING ? growth ** 4 : 1);
  }
}
