/** Of each packet of 1,500 bytes, 1,448 are payload. */
const PAYLOAD = 1448 / 1500;
/** TCP, TLS and the request. */
const OPENING_ROUND_TRIPS = 3;

/** What lies between the client and the file. Times are in milliseconds. */
export interface Path {
  mbit: number;
  roundTrip: number;
  /** The percentage of packets that are lost at random, each way. */
  loss?: number;
  /** The longest that a packet may wait for the wire. By default one round trip. */
  queue?: number;
  /** As on Wi-Fi, packets are handed over in bursts, on average so far apart. */
  bursts?: number;
  /** The size of a token bucket. After a lull, so many bytes pass at eight times the rate. */
  bucket?: number;
  /** The share of the rate that other people's traffic takes, in spells, whatever is lost of it. */
  others?: number;
  /** The server's kernel paces each connection evenly, at so many bytes a second. */
  paced?: number;
  /** New rates, timed from the client's first packet. A rate of 0 is an outage. */
  changes?: { at: number; mbit: number }[];
  /** The congestion control. By default CUBIC. */
  control?: 'bbr';
  /** Directives for nginx's `server` block. They may use the zones `connections` and `requests`. */
  nginx?: string;
}

/** The seconds in which a perfect client would fetch `bytes`, from a server without limits. */
export function ownSeconds({ mbit, roundTrip, others = 0, changes = [] }: Path, bytes: number): number {
  // A Mbit/s is 125 bytes a millisecond.
  const rateOf = (mbit: number): number => 125 * mbit * PAYLOAD * (1 - others);
  let [time, left, rate] = [OPENING_ROUND_TRIPS * roundTrip, bytes, rateOf(mbit)];
  for (const change of changes) {
    const span = Math.max(0, change.at - time);
    if (span * rate >= left) break;
    [time, left, rate] = [time + span, left - span * rate, rateOf(change.mbit)];
  }
  return (time + left / rate) / 1000;
}
