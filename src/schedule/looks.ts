// How long a speed must be watched before it means anything. Times are in milliseconds.

/** Three ticks. */
export const SHORTEST_LOOK = 60;
/** nginx, for one, sends a second's worth at once. A careful look is longer than that. */
export const CAREFUL = 1500;
/** A new connection spends three round trips on its handshake, and about nine more on getting up to speed. */
export const RAMP_TRIPS = 12;

/** After a loss, bytes are held up for a round trip or two and then come at once. Over this time that evens out. */
export function evenLook(roundTrip: number): number {
  return Math.max(CAREFUL / 4, 8 * roundTrip);
}
