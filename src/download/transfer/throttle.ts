import type { Signal } from '../../async/abort.js';
import type { BodyConsumer, HttpResponse } from '../../http/response.js';
import type { RateLimiter } from '../../schedule/rate-limiter.js';
import type { Clock } from '../clock.js';

/** Shorter waits are left to add up, since timers cannot keep them. */
const SHORTEST_SLEEP = 4;

interface Throttle {
  limiter: RateLimiter;
  clock: Clock;
  signal: Signal;
  /** Told of each wait that the limit causes. */
  onWait: (wait: Promise<void>) => void;
}

/**
 * Reads a body no faster than the limiter allows. Bytes are paid for before they count, a slice at a time, so even a
 * file that fits in the socket's buffer takes the time that it should.
 */
export async function readThrottled(
  response: HttpResponse,
  consume: BodyConsumer,
  isWanted: () => boolean,
  throttle: Throttle,
): Promise<void> {
  const { limiter, clock, signal, onWait } = throttle;
  const feed = async (chunk: Buffer): Promise<void> => {
    for (let used = 0; used < chunk.length && isWanted(); used += limiter.slice) {
      const slice = chunk.subarray(used, used + limiter.slice);
      const delay = limiter.book(slice.length, clock.now());
      if (delay >= SHORTEST_SLEEP) {
        const wait = clock.sleep(delay, signal);
        onWait(wait);
        await wait;
      }
      await consume(slice);
    }
  };

  let fed = Promise.resolve();
  try {
    await response.read((chunk) => {
      const copy = Buffer.from(chunk);
      fed = fed.then(() => feed(copy));
      return fed.catch(() => response.cancel());
    });
  } finally {
    await fed;
  }
}
