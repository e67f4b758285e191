import type { Packets } from '../../schedule/run.js';
import type { Native } from '../../storage/disk/native-calls.js';

/** Offsets in `struct tcp_info`. Fields are only ever added at its end, and a kernel that lacks one leaves it 0. */
const FIELDS = { receiverRoundTrip: 92, bytesReceived: 128, leastRoundTrip: 148, dataPackets: 152, outOfOrder: 224 };
const info = Buffer.alloc(232);
const words = new Uint32Array(info.buffer, info.byteOffset, info.length / 4);
const longs = new BigUint64Array(info.buffer, info.byteOffset, info.length / 8);

/**
 * Asks the kernel what has arrived on one response's connection. It counts packets as they come, whereas a lost one holds
 * back what is read, and then lets it go in a burst.
 */
export class PacketCounter {
  readonly #descriptor: () => number | undefined;
  #last: { packets: number; outOfOrder: number } | undefined;
  #packetSize = 0;

  constructor(descriptor: () => number | undefined) {
    this.#descriptor = descriptor;
  }

  /** Since the last call. Undefined where the kernel does not say. */
  count({ tcpInfo }: Native): Packets | undefined {
    const fd = this.#descriptor();
    if (fd === undefined || !tcpInfo?.(fd, info.fill(0))) return undefined;
    const [packets, outOfOrder] = [word('dataPackets'), word('outOfOrder')];
    if (packets === 0) return undefined;
    const last = this.#last ?? { packets, outOfOrder };
    this.#last = { packets, outOfOrder };
    // Bytes count only once they are in order.
    this.#packetSize = Math.max(this.#packetSize, Number(longs[FIELDS.bytesReceived / 8]) / packets);
    return {
      bytes: ((packets - last.packets) >>> 0) * this.#packetSize,
      size: this.#packetSize,
      hasLost: outOfOrder !== last.outOfOrder,
      roundTrip: word('receiverRoundTrip') / 1000,
      leastRoundTrip: word('leastRoundTrip') / 1000,
    };
  }
}

function word(field: keyof typeof FIELDS): number {
  return words[FIELDS[field] / 4] ?? 0;
}
