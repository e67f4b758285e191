import type { Signal } from '../../async/abort.js';
import { type Attempt, race } from './race.js';

/** A server that is making the file would start again for each request, so they come ever more rarely. */
const GROWTH = 6;

/**
 * Makes an attempt, and a second beside it if the first takes `delay` milliseconds once it is sent. The first is never given
 * up for another, while the second is replaced now and then. It counts only if it works, since a link that works once
 * would refuse it while the first is still being served.
 */
export function hedged<Value extends Disposable>(
  attempt: (signal: Signal, onSent: () => void, number: number) => Promise<Value>,
  delay: number,
  onLongWait: () => void,
): Attempt<Value> {
  return (signal) =>
    race(signal, ({ start, after, lose }) => {
      let started = 1;
      let giveUp: (() => void) | undefined;
      const hedge = (): void => {
        giveUp?.();
        if (giveUp) onLongWait();
        after(delay * GROWTH ** started++, hedge);
        giveUp = start(
          (own) => attempt(own, () => {}, started),
          () => {},
        );
      };
      start((own) => attempt(own, () => after(delay, hedge), 1), lose);
    });
}
